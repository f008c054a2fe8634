// The map: coloured regions under their links, with zoom, dragging and arrow keys.
const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const DEEPEST_ZOOM = 16;

class RegionMap {
  constructor(root, data, choose) {
    Object.assign(this, data.map, { root, data, choose, zoom: 1, svg: root.querySelector(".drawing") });
    this.centre = this.size.map((side) => side / 2);
    this.svg.style.aspectRatio = Math.min(2, Math.max(0.85, this.size[0] / this.size[1]));
    this.draw();
    if (data.playback) this.player = new Player(this);
    this.addLegends();
    this.listen();
    this.view();
  }

  segments(ends) {
    return ends.map(([from, to]) => `M${this.points[from]}L${this.points[to]}`).join("");
  }

  stroke(parent, links, d) {
    return add(parent, "path", { class: "link", d, stroke: links.colour, "stroke-dasharray": links.dashes.join(" ") });
  }

  draw() {
    const land = add(this.svg, "g", { class: "land" });
    this.areas = this.shapes.map((d, region) => add(land, "path", { d, "data-region": region }));
    this.tips = this.areas.map((area) => add(area, "title"));
    const all = add(this.svg, "g", { class: "all-links" });
    for (const links of this.links) this.stroke(all, links, this.segments(links.ends));
    add(this.svg, "path", { class: "dots", d: this.points.map((point) => (point ? `M${point}h0` : "")).join("") });
    this.chosenParts = add(this.svg, "g", { class: "chosen" });
  }

  addLegends() {
    const { layers } = this.data;
    const names = [...layers.map((layer) => layer.name), ...(this.player ? ["Cases through time"] : [])];
    this.buttons = names.map((name, k) => {
      const button = add(this.root.querySelector(".layers"), "button", { type: "button" }, name);
      button.disabled = names.length === 1; // it is then a title
      button.addEventListener("click", () => (k < layers.length ? this.colour(k) : this.player.show()));
      return button;
    });
    if (layers.length) this.colour(0);
    for (const links of this.links) {
      const item = add(this.root.querySelector(".lines"), "li");
      this.stroke(add(item, "svg", { viewBox: "0 0 24 8" }), links, "M0 4h24");
      item.append(links.label);
    }
    const missing = this.points.filter((point) => !point).length;
    this.root.querySelector(".note").textContent =
      (this.hasOutlines ? "" : "Each region is drawn as the area around its point, not by its borders. ") +
      (missing ? `Not on the map, for want of a place: ${format(missing)} of the regions.` : "");
  }

  colour(chosen) {
    this.player?.hide();
    this.paint(this.data.layers[chosen], chosen);
  }

  paint({ legend, classes, texts }, chosen) {
    this.buttons.forEach((button, k) => button.setAttribute("aria-pressed", k === chosen));
    this.areas.forEach((area, region) => {
      area.setAttribute("fill", legend.at(classes[region])[0]);
      this.tips[region].textContent = `${this.data.names[region]}: ${texts[region]}`;
    });
    const list = this.root.querySelector(".colours");
    list.replaceChildren();
    for (const [colour, label] of legend) {
      const item = add(list, "li");
      add(item, "i").style.background = colour;
      item.append(label);
    }
  }

  show(region) {
    this.region = region;
    this.chosenParts.replaceChildren();
    const point = this.points[region];
    if (!point) return;
    add(this.chosenParts, "path", { class: "border", d: this.shapes[region] });
    for (const links of this.links) {
      this.stroke(this.chosenParts, links, this.segments(links.ends.filter((ends) => ends.includes(region))));
    }
    add(this.chosenParts, "path", { class: "dots", d: `M${point}h0` });
    const outside = (axis) => Math.abs(point[axis] - this.centre[axis]) > this.size[axis] / this.zoom / 2;
    if (outside(0) || outside(1)) this.view(point);
  }

  view(centre = this.centre) {
    const seen = this.size.map((side) => side / this.zoom);
    this.centre = centre.map((at, axis) => Math.min(Math.max(at, seen[axis] / 2), this.size[axis] - seen[axis] / 2));
    const corner = this.centre.map((at, axis) => at - 0.52 * seen[axis]);
    this.svg.setAttribute("viewBox", [...corner, ...seen.map((side) => 1.04 * side)].join(" "));
    this.svg.classList.toggle("zoomed", this.zoom > 1);
    // Lines thin out where many regions are in view.
    this.svg.style.setProperty("--thickness", Math.max(0.55, Math.min(1, this.zoom * Math.sqrt(100 / this.points.length))));
    this.player?.drawArrows();
  }

  zoomBy(factor) {
    this.zoom = Math.min(DEEPEST_ZOOM, Math.max(1, this.zoom * factor));
    this.view((factor > 1 && this.points[this.region]) || this.centre);
  }

  // The nearest region in a direction; straying sideways counts double.
  neighbour([across, down]) {
    const [x, y] = this.points[this.region] ?? this.centre;
    const costs = this.points.map((point) => {
      const ahead = point ? (point[0] - x) * across + (point[1] - y) * down : 0;
      return ahead > 0 ? ahead + 2 * Math.abs((point[0] - x) * down + (point[1] - y) * across) : Infinity;
    });
    const least = Math.min(...costs);
    return least < Infinity ? costs.indexOf(least) : this.region;
  }

  listen() {
    const { svg, root } = this;
    root.querySelector(".closer").addEventListener("click", () => this.zoomBy(2));
    root.querySelector(".further").addEventListener("click", () => this.zoomBy(0.5));
    svg.addEventListener("keydown", (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (event.key in DIRECTIONS) this.choose(this.neighbour(DIRECTIONS[event.key]));
      else if ("+=-".includes(event.key)) this.zoomBy(event.key === "-" ? 0.5 : 2);
      else return;
      event.preventDefault();
    });
    let grip = { x: 0, y: 0, centre: this.centre, dragged: false };
    svg.addEventListener("pointerdown", ({ x, y }) => (grip = { x, y, centre: this.centre, dragged: false }));
    svg.addEventListener("pointermove", ({ x, y, buttons }) => {
      if (!buttons || this.zoom === 1) return;
      const moved = [x - grip.x, y - grip.y];
      grip.dragged ||= Math.hypot(...moved) > 5;
      this.view(grip.centre.map((at, axis) => at - moved[axis] / svg.getScreenCTM().a));
    });
    svg.addEventListener("click", ({ target }) => {
      if (!grip.dragged && target.dataset.region) this.choose(Number(target.dataset.region));
    });
  }
}
