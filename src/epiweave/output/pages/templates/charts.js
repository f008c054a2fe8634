// Charts over time. Names only ever reach the page through textContent.
"use strict";

function add(parent, tag, attributes = {}, text = "") {
  const namespace = tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI;
  const element = document.createElementNS(namespace, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function format(value) {
  if (value === null) return "missing";
  if (value > 0 && value < 1e-4) return value.toExponential(1);
  return value.toLocaleString("en", value >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
}

function roundUp(value) {
  if (!(value > 0)) return 1;
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10].find((factor) => factor * power >= value * 0.999);
}

// The [step, value] pairs of a series that lie in a period.
function within(steps, values, [first, last]) {
  return steps.map((step, k) => [step, values[k]]).filter(([step]) => step >= first && step <= last);
}

// The stretches between missing values.
function stretches(pairs) {
  const found = [[]];
  for (const pair of pairs) pair[1] === null ? found.push([]) : found.at(-1).push(pair);
  return found.filter((stretch) => stretch.length);
}

function highest(pairs) {
  return pairs.reduce((most, [, value]) => Math.max(most, value), 0);
}

class Chart {
  static LEFT = 44;

  constructor(svg, data, period, top, [width, height]) {
    Object.assign(this, { svg, period, top, right: width - 4, bottom: height - 20 });
    svg.replaceChildren();
    svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
    for (const value of height < 100 ? [0, top] : [0, top / 2, top]) {
      this.rule(value, "grid");
      const label = value >= 1e4 ? value.toLocaleString("en", { notation: "compact" }) : format(value);
      add(svg, "text", { x: Chart.LEFT - 6, y: this.y(value) + 4, "text-anchor": "end" }, label);
    }
    const { past, future } = data;
    const times = within([...past.steps, ...future.steps], [...past.times, ...future.times], period);
    const ticks = [[times[0], "start"], [times.at(-1), "end"]];
    if (times.length > 8) ticks.push([times.find(([step]) => step >= (period[0] + period[1]) / 2), "middle"]);
    for (const [[step, time], anchor] of ticks) {
      if (anchor === "middle" && time.length * 26 > width) continue; // no room between the others
      add(svg, "text", { x: this.x(step), y: height - 4, "text-anchor": anchor }, time);
    }
  }

  x(step) {
    const [first, last] = this.period;
    return Chart.LEFT + ((this.right - Chart.LEFT) * (step - first)) / (last - first || 1);
  }

  y(value) {
    return Math.max(0, this.bottom - ((this.bottom - 8) * value) / this.top);
  }

  points(pairs) {
    return pairs.map(([step, value]) => `${this.x(step).toFixed(1)},${this.y(value).toFixed(1)}`).join(" ");
  }

  rule(value, style) {
    add(this.svg, "path", { class: style, d: `M${Chart.LEFT},${this.y(value)}H${this.right}` });
  }

  line(pairs, style) {
    // "h0" makes a lone value a dot.
    add(this.svg, "path", { class: style, d: stretches(pairs).map((part) => `M${this.points(part)}h0`).join("") });
  }

  band(low, high) {
    const over = stretches(high);
    const outline = (under, k) => `M${this.points([...under, ...(over[k] ?? []).reverse()])}z`;
    add(this.svg, "path", { class: "band", d: stretches(low).map(outline).join("") });
  }

  shade([first, last]) {
    const x = this.x(first);
    add(this.svg, "rect", { class: "shade", x, y: 4, width: this.x(last) - x, height: this.bottom - 4 });
  }
}

function drawCases(svg, data, region, period, size) {
  const past = within(data.past.steps, data.past.values[region], period);
  const now = past.slice(-1).filter(([step]) => step === data.past.steps.at(-1));
  const [low, lower, median, upper, high] =
    data.future.bands[region].map((band) => [...now, ...within(data.future.steps, band, period)]);
  // A far tail of the forecast may leave the chart, so that it does not flatten the rest.
  const top = Math.max(highest(past), highest(median));
  const chart = new Chart(svg, data, period, roundUp(Math.max(top, Math.min(highest(high), 3 * top || Infinity))), size);
  chart.band(low, high);
  chart.band(lower, upper);
  chart.line(median, "median");
  chart.line(past, past.length > size[0] / 2 ? "past dense" : "past");
  return chart;
}

function casesCaption(data, region) {
  const [low, , median, , high] = data.future.bands[region].map((band) => format(band.at(-1)));
  const range = low === high ? "" : ` (${low} to ${high})`;
  const latest = data.past.steps.length ? `Latest ${format(data.latest[region])}. ` : "";
  return `${latest}At ${data.future.times.at(-1)}: ${median}${range}.`;
}

// Draws the median and the 90% interval, and returns the last of them in words.
function drawReproduction(svg, data, region, period, size) {
  const { steps, times, hundredths, lastFirm } = data.reproduction;
  const [low, median, high] =
    hundredths[region].map((band) => within(steps, band.map((value) => value && value / 100), period));
  const chart = new Chart(svg, data, period, Math.max(2, roundUp(1.1 * highest(median))), size);
  chart.band(low, high);
  chart.rule(1, "threshold");
  chart.line(median, "estimate");
  const provisional = steps[lastFirm] < Math.min(steps.at(-1), period[1]);
  if (provisional) chart.shade([Math.max(steps[lastFirm], period[0]), Math.min(steps.at(-1), period[1])]);
  const k = median.findLastIndex(([step, value]) => value !== null && step <= steps[lastFirm]);
  if (k < 0) return "No estimate in this period.";
  const [least, middle, most] = [low, median, high].map((band) => band[k][1]?.toFixed(2));
  return `At ${times[steps.indexOf(median[k][0])]}: ${middle} (${least} to ${most}). Above 1, cases grow.`
    + (provisional ? " The shaded end rests on little data." : "");
}
