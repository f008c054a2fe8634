import networkx as nx
import numpy as np
import pandas as pd
import pytest

import epiweave as ew
from epiweave.reading import align_graph, read_graph

PATH = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]


@pytest.fixture
def observed(read):
    return read("t,01,NA,Köln / 0,1,2,4 / 1,3,1,1")


@pytest.mark.parametrize(
    "text",
    [
        "source,target / NA,01 / NA,Köln",
        "01,NA / Köln,NA",
        "01 NA / NA 01 / NA Köln / Köln NA / Köln Bonn",
        "Borders / von;nach / 1;NA / KÖLN;NA",
        "% sym unweighted / % 2 3 3 / 01\tNA / NA\tKöln",
        ",Target,Source,Kind / 0,01,NA,road / 1,NA,Köln,rail",
        "source,target,weight,probability,chosen / 01,NA,1,1,1 / NA,Köln,1,0.9,1 / 01,Köln,1,0.2,0",
        ",Köln,01,NA / NA,1,1,0 / 01,0,0,1 / Köln,0,0,1",
        "id;Köln;Bonn;01;NA / Köln;;1;;1 / Bonn;1;;; / 01;;;;1 / NA;1;;1;",
        '"Köln" "01" "NA" / "Köln" 0 0 1 / "01" 0 0 1 / "NA" 1 1 0',
        "NA,Köln,01 / 0,1,1 / 1,0,0 / 1,0,0",
        "0 1 0 / 1 0 1 / 0 1 0",
        "KÖLN,na,01,region / 0,1,0,Köln / 1,0,1,NA / 0,1,0,01",
        "source,target / 01,NA / na,Köln / Köln,NA",
    ],
)
def test_graph_files_are_aligned_by_label(save, observed, text):
    assert align_graph(save(text), observed).toarray().tolist() == PATH


def test_graphs_in_other_forms(tmp_path, observed):
    pairs = [("Köln", "NA"), ("NA", "01")]
    graph = nx.Graph(pairs)
    nx.write_graphml(graph, tmp_path / "graph.graphml")
    np.save(tmp_path / "graph.npy", PATH)
    frames = nx.to_pandas_adjacency(graph), nx.to_pandas_edgelist(graph), pd.DataFrame(PATH)
    for source in (
        pairs,
        set(pairs),
        graph,
        PATH,
        np.array(PATH),
        *frames,
        *tmp_path.glob("graph.*"),
    ):
        assert align_graph(source, observed).toarray().tolist() == PATH


@pytest.mark.parametrize("text", ["0,1 / 1,2", "a,b / 2,1 / 1,0", "0 1 1 / 1 2 1 / 2 1 1"])
def test_numbered_links_fit_the_nodes_of_an_array(save, text):
    assert align_graph(save(text), ew.read(np.ones((2, 3)))).toarray().tolist() == PATH


def test_the_source_of_a_link_is_its_column(save):
    path = save("source,target,weight / a,b,0.5")
    assert read_graph(path)[1].toarray().tolist() == [[0, 0.5], [0.5, 0]]
    assert read_graph(path, directed=True)[1].toarray().tolist() == [[0, 0], [0.5, 0]]
    both = save("source,target,weight / a,b,0.5 / b,a,2")
    assert read_graph(both)[1].toarray().tolist() == [[0, 2], [0.5, 0]]
    assert read_graph(nx.DiGraph([("a", "b")]))[1].toarray().tolist() == [[0, 0], [1, 0]]


def test_labels_are_text_in_their_natural_order(save):
    assert read_graph(save("source,target / 10,2 / 2,'=1+1 / 01,2"))[0] == ("01", "2", "10", "=1+1")


def test_a_list_may_leave_out_a_node_or_be_empty(save, observed):
    assert align_graph(save("source,target / 01,NA"), observed).nnz == 2
    assert align_graph(save("source,target,weight,probability,chosen"), observed).nnz == 0
    assert align_graph([], observed).nnz == 0


def test_a_misspelt_label_is_pointed_out(save, observed):
    with pytest.warns(ew.EpiweaveWarning, match="lacks 'Köln'.* 'Koeln'"):
        align_graph(save("source,target / 01,NA / NA,Koeln"), observed)
    with pytest.raises(ew.InputError, match="not among the regions: 'Koeln'"):
        align_graph([("NA", "Koeln")], observed)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source,target / x,y", "not among the regions"),
        ("source,target / 01,NA / Köln,", "Row 3 lacks one end"),
        ("source,target,weight / 01,NA,-1", "Row 2 needs a weight"),
        ("source,target,weight / 01,NA,1 / 01,NA,2", "'01' to 'NA' is listed with different"),
        (",01,NA,Bonn / 01,0,1,0 / NA,1,0,1 / Bonn,0,1,0", "lacks 'Köln'"),
        (",01,NA / 01,0,1 / NA,1,0 / Köln,0,1", "rows but no columns for 'Köln'"),
        ("0,1,1,1 / 1,0,0,0 / 1,0,0,0 / 1,0,0,0", "Expected a 3 x 3 matrix"),
        ("0,1,1,1,0 / 1,0,0,0,1", "neither a square matrix nor a list"),
        ("source,target,weight / 01,NA, / NA,Köln,1 / Köln,01,1", "Row 2 needs a weight"),
        ("source,target,weight / 01,NA,1 / NA,Köln,1 / Köln,Bonn,", "Row 4 needs a weight"),
        ("source,target,weight / Bonn,NA,ca. 2 / NA,Köln,1 / Köln,01,1", "'ca. 2' is not a number"),
        ("<graphml><graph><node", "GraphML is damaged"),
    ],
)
def test_faults_in_a_graph_file(save, observed, text, message):
    with pytest.raises(ew.InputError, match=message):
        align_graph(save(text), observed)
