// Fan charts are drawn a page at a time, so that thousands of regions open at once.
// Names only ever reach the page through textContent.
"use strict";
const PAGE = 12;
const BOX = { width: 300, height: 150, left: 48, right: 296, top: 10, bottom: 130 };
const TRENDS = { 1: ["rising", "▲ rising"], "-1": ["falling", "▼ falling"], 0: ["muted", "no clear trend"] };
const data = JSON.parse(document.getElementById("chart-data").textContent);
const [search, trend, count, charts, more] =
  ["search", "trend", "count", "charts", "more"].map((id) => document.getElementById(id));

function format(value) {
  if (value === null) return "missing";
  if (value > 0 && value < 1e-4) return value.toExponential(1);
  return value.toLocaleString("en", value >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
}

function tick(value) {
  return value >= 1e4 ? value.toLocaleString("en", { notation: "compact" }) : format(value);
}

function add(parent, tag, attributes = {}, text = "") {
  const namespace = tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI;
  const element = document.createElementNS(namespace, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function roundUp(value) {
  if (!(value > 0)) return 1;
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10].find((factor) => factor * power >= value * 0.999);
}

function drawFan(svg, region) {
  const top = roundUp(Math.max(...region.past, ...region.bands[4]));
  const x = (step) => BOX.left + ((BOX.right - BOX.left) * step) / data.futureSteps.at(-1);
  const y = (value) => BOX.bottom - ((BOX.bottom - BOX.top) * value) / top;
  const point = (step, value) => `${x(step).toFixed(1)},${y(value).toFixed(1)}`;

  for (const value of [0, top / 2, top]) {
    add(svg, "path", { class: "grid", d: `M${BOX.left},${y(value)}H${BOX.right}` });
    add(svg, "text", { x: BOX.left - 5, y: y(value) + 4, "text-anchor": "end" }, tick(value));
  }
  add(svg, "text", { x: BOX.left, y: BOX.height - 4 }, data.pastTimes[0]);
  add(svg, "text", { x: BOX.right, y: BOX.height - 4, "text-anchor": "end" }, data.futureTimes.at(-1));

  const now = region.past.at(-1);
  const start = now === null ? [] : [point(data.pastSteps.at(-1), now)];
  const [low, lower, median, upper, high] =
    region.bands.map((band) => [...start, ...band.map((value, k) => point(data.futureSteps[k], value))]);
  for (const [under, over] of [[low, high], [lower, upper]]) {
    add(svg, "polygon", { class: "band", points: [...under, ...over.reverse()].join(" ") });
  }
  add(svg, "path", { class: "median", d: `M${median.join("L")}h0` });
  // A missing value breaks the line; "h0" makes a lone value a dot.
  const past = region.past.map((value, k) =>
    value === null ? "" : `${(region.past[k - 1] ?? null) === null ? "M" : "L"}${point(data.pastSteps[k], value)}h0`);
  add(svg, "path", { class: "past", d: past.join("") });
}

function addChart(region) {
  const figure = add(charts, "figure");
  const header = add(figure, "header");
  add(header, "h3", {}, region.name);
  const [style, words] = TRENDS[region.trend];
  add(header, "span", { class: `trend ${style}` }, words);
  const [low, , median, , high] = region.bands.map((band) => format(band.at(-1)));
  const range = low === high ? "" : ` (${low} to ${high})`;
  const caption = `Latest ${format(region.latest)}. At ${data.futureTimes.at(-1)}: ${median}${range}.`;
  drawFan(add(figure, "svg", { viewBox: `0 0 ${BOX.width} ${BOX.height}`, role: "img", "aria-label": caption }), region);
  add(figure, "figcaption", {}, caption);
}

const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

function showPage() {
  const query = fold(search.value.trim());
  const found = data.regions.filter((region) =>
    fold(`${region.name}\n${region.label}`).includes(query) && (!trend.value || region.trend === Number(trend.value)));
  found.slice(charts.childElementCount, charts.childElementCount + PAGE).forEach(addChart);
  more.hidden = charts.childElementCount >= found.length;
  const held = data.regions.length < data.regionCount
    ? `. This page holds the ${format(data.regions.length)} largest of ${format(data.regionCount)} regions` : "";
  count.textContent = `Showing ${charts.childElementCount} of ${format(found.length)}, largest first${held}.`;
}

for (const control of [search, trend]) {
  control.addEventListener("input", () => {
    charts.replaceChildren();
    showPage();
  });
}
more.addEventListener("click", showPage);
showPage();
