// The epidemic through time: the map's colours and arrows, period by period.
const PERIOD_MS = 600;

// A curved arrow as one outline. It bends to its left, which parts the two directions of a route.
function arrowOutline(from, to, width, pixel) {
  const length = Math.hypot(to[0] - from[0], to[1] - from[1]);
  if (!length) return "";
  const bend = [(from[0] + to[0]) / 2 + 0.15 * (to[1] - from[1]), (from[1] + to[1]) / 2 - 0.15 * (to[0] - from[0])];
  const heading = (a, b) => Math.atan2(b[1] - a[1], b[0] - a[0]);
  const moved = ([x, y], angle, ahead, aside) =>
    [x + ahead * Math.cos(angle) - aside * Math.sin(angle), y + ahead * Math.sin(angle) + aside * Math.cos(angle)];
  const [half, head] = [(width * pixel) / 2, Math.min((6 + 1.2 * width) * pixel, length / 2)];
  const tail = (side) => moved(from, heading(from, bend), 0, (side * half) / 2);
  const middle = (side) => moved(bend, heading(from, to), 0, side * half);
  const neck = (aside) => moved(to, heading(bend, to), -head, aside);
  const barb = 1.5 * half + 3 * pixel;
  return `M${tail(1)}Q${middle(1)} ${neck(half)}L${neck(barb)} ${to} ${neck(-barb)} ${neck(-half)}Q${middle(-1)} ${tail(-1)}z`;
}

class Player {
  constructor(map) {
    this.find = (selector) => map.root.querySelector(selector);
    Object.assign(this, map.data.playback, { map, button: this.find(".play"), slider: this.find(".player input") });
    map.root.style.setProperty("--arrow", this.arrowColour);
    this.group = add(map.svg, "g", { class: "arrows" });
    Object.assign(this.slider, { max: this.periods.length - 1, value: 0 });
    this.slider.addEventListener("input", () => {
      this.pause();
      this.show();
    });
    this.button.addEventListener("click", () => (this.timer ? this.pause() : this.play()));
    new ResizeObserver(() => this.drawArrows()).observe(map.svg);
    if (this.arrowKey.length) add(this.find(".routes"), "li", {}, "Caused by another region (pale: under 1):");
    for (const [width, label] of this.arrowKey) {
      const item = add(this.find(".routes"), "li");
      add(add(item, "svg", { class: "arrows", viewBox: "0 0 40 22" }), "path", { d: arrowOutline([1, 14], [39, 14], width, 1) });
      item.append(label);
    }
    this.hide();
  }

  get isAtEnd() {
    return this.slider.value === this.slider.max;
  }

  play() {
    if (this.isAtEnd) this.slider.value = 0;
    this.show();
    this.button.textContent = "Pause";
    this.timer = setInterval(() => {
      this.slider.stepUp();
      this.show();
      if (this.isAtEnd) this.pause();
    }, PERIOD_MS);
  }

  pause() {
    this.timer = clearInterval(this.timer);
    this.button.textContent = "Play";
  }

  show() {
    const { map, legend } = this;
    const { names } = map.data;
    const { label, classes, cases, total, arrows } = (this.period = this.periods[this.slider.value]);
    const words = (count) => (count === null ? "unknown" : `${format(count)} ${count === 1 ? "case" : "cases"}`);
    map.paint({ legend, classes, texts: cases.map(words) }, map.buttons.length - 1);
    map.root.classList.add("in-time");
    const [from, to, count] = arrows[0] ?? [];
    const largest = count ? ` Largest route: ${names[from]} to ${names[to]}, about ${words(count)}.` : "";
    this.find(".moment").replaceChildren();
    add(this.find(".moment"), "b", {}, label).after(`: ${words(total)}.${largest}`);
    this.slider.setAttribute("aria-valuetext", this.find(".moment").textContent);
    this.drawArrows();
  }

  hide() {
    this.pause();
    this.period = null;
    this.map.root.classList.remove("in-time");
    this.find(".moment").textContent = "Play the epidemic through time, with its largest routes.";
    this.drawArrows();
  }

  drawArrows() {
    const { points, svg } = this.map;
    const pixel = 1 / svg.getScreenCTM().a; // arrows keep their width at any zoom
    this.group.replaceChildren();
    for (const [from, to, cases, width] of [...(this.period?.arrows ?? [])].reverse()) { // the largest on top
      add(this.group, "path", { class: cases < 1 ? "slight" : "", d: arrowOutline(points[from], points[to], width, pixel) });
    }
  }
}
