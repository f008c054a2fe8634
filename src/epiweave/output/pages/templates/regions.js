// The chosen region, and a card for every region. Cards come a page at a time, so that thousands open at once.
const CARDS_A_PAGE = 8;
const TRENDS = {
  1: ["rising", "▲ likely to rise"],
  "-1": ["falling", "▼ likely to fall"],
  0: ["muted", "no clear trend"],
};
const OWN = "Within the region";
const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

function markTrend(element, trend) {
  const [style, words] = TRENDS[trend];
  element.className = `trend ${style}`;
  element.textContent = words;
}

class Explorer {
  constructor(root) {
    this.find = (selector) => root.querySelector(selector);
    this.data = JSON.parse(this.find("script").textContent);
    const { names, map, past } = this.data;
    const choice = this.find(".choice");
    const { compare } = new Intl.Collator("en", { numeric: true });
    for (const region of [...names.keys()].sort((a, b) => compare(names[a], names[b]))) {
      add(choice, "option", { value: region }, names[region]);
    }
    choice.addEventListener("change", () => this.choose(Number(choice.value)));
    if (map) this.map = new RegionMap(this.find(".map"), this.data, (region) => this.choose(region));
    if (past) this.addHistory();
    this.choose(0);
  }

  addHistory() {
    const { future, recentFrom } = this.data;
    this.end = future.steps.at(-1);
    this.span = this.end - recentFrom;
    this.longSpan = Math.max(this.span, Math.round(this.end / 8)); // for looking back
    const slider = Object.assign(this.find(".history input"), { min: this.longSpan, max: this.end, value: this.end });
    slider.addEventListener("input", () => this.drawCharts());
    this.find(".history").hidden = this.span === this.end;
    for (const control of [this.find(".search"), this.find(".filter")]) {
      control.addEventListener("input", () => {
        this.find(".cards").replaceChildren();
        this.addCards();
      });
    }
    this.find(".more").addEventListener("click", () => this.addCards());
    this.addCards();
  }

  choose(region) {
    const { layers, past, trends, sources, remarks } = this.data;
    this.region = this.find(".choice").value = region;
    this.map?.show(region);
    const values = this.find(".values");
    values.replaceChildren();
    add(values, "span", { class: "spoken" }, this.data.names[region]);
    for (const layer of layers) add(add(values, "span", {}, `${layer.name} `), "b", {}, layer.texts[region]);
    if (remarks) this.find(".remark").textContent = remarks[region];
    if (past) {
      markTrend(this.find(".region .trend"), trends[region]);
      this.drawCharts();
    }
    if (sources) this.listSources(sources[region]);
  }

  drawCharts() {
    const { data, region, find } = this;
    const last = Number(find(".history input").value);
    const span = last === this.end ? this.span : this.longSpan;
    // The period starts at a step that the page holds, however far the history was thinned.
    const first = data.past.steps.findLast((step) => step <= last - span) ?? 0;
    const period = [first, last];
    const width = Math.min(460, Math.max(300, find(".period").clientWidth));
    const describe = (figure, caption) => {
      find(`${figure} figcaption`).textContent = caption;
      find(`${figure} svg`).setAttribute("aria-label", caption);
    };
    drawCases(find(".history svg"), data, region, [0, this.end], [width, 84]).shade(period);
    drawCases(find(".period svg"), data, region, period, [width, 150]);
    find(".period h3").textContent = last === this.end ? "Lately, and what comes next" : "The shaded period";
    describe(".period", casesCaption(data, region));
    if (data.reproduction) {
      describe(".reproduction", drawReproduction(find(".reproduction svg"), data, region, period, [width, 110]));
    }
  }

  listSources(sources) {
    const list = this.find(".sources ul");
    list.replaceChildren();
    if (!sources) return add(list, "li", { class: "muted" }, "Unknown.");
    const addRow = (share, label, region) => {
      const row = add(list, "li");
      if (region === undefined) add(row, "span", {}, label);
      else this.addButton(row, region);
      // Bars compare the outside sources, which a region's own share would dwarf.
      const bar = add(row, "span");
      if (label !== OWN) add(bar, "i").style.width = `${(100 * share) / (1 - sources.own)}%`;
      add(row, "span", {}, share < 0.001 ? "<0.1%" : `${(100 * share).toFixed(1)}%`);
    };
    if (sources.own) addRow(sources.own, OWN);
    for (const [region, share] of sources.others) addRow(share, "", region);
    const rest = sources.others.reduce((left, [, share]) => left - share, 1 - sources.own);
    if (rest >= 0.001) addRow(rest, "Elsewhere");
  }

  addButton(parent, region) {
    add(parent, "button", { type: "button", class: "name" }, this.data.names[region]).addEventListener("click", () => {
      this.choose(region);
      this.find(".choice").focus();
    });
  }

  addCard(region) {
    const figure = add(this.find(".cards"), "figure");
    const header = add(figure, "header");
    this.addButton(add(header, "h3"), region);
    markTrend(add(header, "span"), this.data.trends[region]);
    const caption = casesCaption(this.data, region);
    const svg = add(figure, "svg", { role: "img", "aria-label": caption });
    drawCases(svg, this.data, region, [this.end - this.span, this.end], [250, 120]);
    add(figure, "figcaption", {}, caption);
  }

  addCards() {
    const { names, labels, trends, regionCount } = this.data;
    const [query, trend, cards] = [fold(this.find(".search").value.trim()), this.find(".filter").value, this.find(".cards")];
    const found = [...names.keys()].filter((region) =>
      fold(`${names[region]}\n${labels[region]}`).includes(query) && (!trend || trends[region] === Number(trend)));
    found.slice(cards.childElementCount, cards.childElementCount + CARDS_A_PAGE).forEach((region) => this.addCard(region));
    this.find(".more").hidden = cards.childElementCount >= found.length;
    const held = names.length < regionCount
      ? `. This page holds the ${format(names.length)} largest of ${format(regionCount)} regions` : "";
    this.find(".count").textContent = `Showing ${cards.childElementCount} of ${format(found.length)}, largest first${held}.`;
  }
}

for (const root of document.querySelectorAll(".explorer")) new Explorer(root);
