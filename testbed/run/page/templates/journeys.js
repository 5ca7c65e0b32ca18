// One small picture for each request that changes: where it and its VNFs are, and its latency.
const JOURNEY = { width: 420, left: 52, right: 8, top: 8, places: 92, gap: 14, latency: 78, axis: 18 };
const MOST_JOURNEYS = 24, MOST_PLACE_LABELS = 8;

function drawJourneys(view, choose) {
  const moving = view.requests.filter((request) => request.changes && request.stages.length && (request.series || !view.emulated));
  byId("journeys").hidden = !moving.length;
  byId("journeys-count").textContent = moving.length > MOST_JOURNEYS || view.requests.length < view.all_requests ?
    `${Math.min(MOST_JOURNEYS, moving.length)} are shown; the tables have them all.` : "";
  byId("measured-key").hidden = !view.emulated;
  byId("late-source").textContent = view.emulated ? "measured" : "predicted";
  byId("journey-grid").replaceChildren();
  const step = Math.max(1, moving.length / MOST_JOURNEYS);
  for (let i = 0; i < Math.min(MOST_JOURNEYS, moving.length); i++) {
    const request = moving[Math.floor(i * step)], figure = html(byId("journey-grid"), "div");
    const caption = html(figure, "p");
    html(caption, "b", request.name);
    caption.append(` ${describeJourney(view, request)}`);
    new Journey(figure, view, request).draw();
    figure.addEventListener("click", () => choose(request.name));
  }
}

function describeJourney(view, request) {
  const count = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`, series = latencySeries(view, request);
  const late = `late in ${lateness(view, series).filter(Boolean).length} of ${series.slot.length}`;
  return [count(request.handovers.length, "hand-over"), count(request.moves.length, "move"), late].join(" · ");
}

class Journey {
  constructor(parent, view, request) {
    const { width, top, places, gap, latency, axis } = JOURNEY;
    this.bottom = top + places + gap + latency;
    this.root = svg(parent, "svg", { viewBox: `0 0 ${width} ${this.bottom + axis}`, role: "img" });
    this.first = request.stages[0].slot;
    this.end = request.released ?? view.series.slot.length;
    this.span = Math.min(request.window_end, view.planned_slots) - this.first;
    Object.assign(this, { view, request });
  }

  // The start of a slot; its figures stand half a slot further on.
  x(slot) {
    const { width, left, right } = JOURNEY;
    return left + ((slot - this.first) / this.span) * (width - left - right);
  }

  draw() {
    this.drawLatency();
    this.drawPlaces();
    const every = Math.ceil(this.span / 8);
    for (let slot = this.first; slot < this.first + this.span; slot += every) {
      svg(this.root, "text", { class: "tick", x: this.x(slot + 0.5), y: this.bottom + 14 }, slot);
    }
    svg(this.root, "text", { class: "label", x: JOURNEY.left - 16, y: this.bottom + 14 }, "slot");
  }

  rule(y, kind, label) {
    const { width, left, right } = JOURNEY;
    svg(this.root, "line", { class: kind, x1: left, x2: width - right, y1: y, y2: y });
    if (label) svg(this.root, "text", { class: "label", x: left - 6, y: y + 4 }, label);
  }

  // `points` are [slot, y] from which a height holds; with no y, the line breaks.
  steps(kind, points) {
    const d = points.map(([slot, y], i) => {
      const until = Math.min(this.end, points[i + 1]?.[0] ?? this.end), joined = points[i - 1]?.[1] !== undefined;
      return y === undefined ? "" : `${joined ? "L" : "M"}${this.x(slot)} ${y}H${this.x(until)}`;
    });
    return svg(this.root, "path", { class: kind, d: d.join("") });
  }

  drawPlaces() {
    const { request, first } = this, { nodes } = this.view.layout;
    const ingresses = [[first, ingressAt(request, first)], ...request.ingresses.filter(([slot]) => slot > first)];
    const hosts = request.stages.flatMap((stage) => stage.placement.map(([, node]) => node));
    // Sites stand in their order along the road, and the core above them.
    const rank = (node) => nodes[node].site ?? nodes.length + node;
    const rows = [...new Set([...ingresses.map(([, node]) => node), ...hosts])].sort((a, b) => rank(b) - rank(a));
    const pitch = JOURNEY.places / rows.length, y = (node) => JOURNEY.top + (rows.indexOf(node) + 0.5) * pitch;
    const every = Math.ceil(rows.length / MOST_PLACE_LABELS);
    rows.forEach((node, i) => i % every || this.rule(y(node), "grid", shorten(nodes[node].name, 7)));
    this.steps("user", ingresses.map(([slot, node]) => [slot, y(node)]));
    request.kinds.forEach(([vnf], i, all) => {
      const shift = (i - (all.length - 1) / 2) * Math.min(3, pitch / 2 / all.length);
      const host = (stage) => new Map(stage.placement).get(vnf);
      const points = request.stages.map((stage) => [stage.slot, host(stage) === undefined ? undefined : y(host(stage)) + shift]);
      svg(this.steps("hosts", points), "title", {}, vnf);
    });
  }

  drawLatency() {
    const { request, view, bottom } = this, series = latencySeries(view, request), top = bottom - JOURNEY.latency;
    const measured = view.emulated ? measuredLatencies(series) : [], late = lateness(view, series);
    const most = 1.08 * Math.max(1.3 * request.limit_ms, ...series.latency_ms, ...measured);
    const y = (ms) => bottom - (ms / most) * JOURNEY.latency;
    series.slot.forEach((slot, i) => late[i] && svg(this.root, "rect", {
      class: "late-slot", x: this.x(slot), width: this.x(slot + 1) - this.x(slot), y: JOURNEY.top, height: bottom - JOURNEY.top }));
    this.rule(bottom, "grid", "0 ms");
    this.rule(y(request.limit_ms), "limit", y(request.limit_ms) < bottom - 10 && `${+request.limit_ms.toPrecision(3)} ms`);
    if (y(request.limit_ms) > top + 24) this.rule(y(most / 1.08), "grid", `${+(most / 1.08).toPrecision(2)} ms`);
    this.steps("predicted", series.slot.flatMap((slot, i) => [
      [slot, series.latency_ms[i] === null ? undefined : y(series.latency_ms[i])],
      ...(series.slot[i + 1] > slot + 1 ? [[slot + 1, undefined]] : [])]));
    measured.forEach((ms, i) => ms !== null && svg(
      svg(this.root, "circle", { class: "measured", cx: this.x(series.slot[i] + 0.5), cy: y(ms), r: 2.8 }),
      "title", {}, `slot ${series.slot[i]}: ${ms.toPrecision(3)} ms measured`));
    for (const slot of request.handovers) svg(this.root, "text", { class: "handover-mark", x: this.x(slot), y: top - 2 }, "▼");
    for (const slot of new Set(request.moves)) svg(this.root, "text", { class: "move-mark", x: this.x(slot), y: bottom - 1 }, "◆");
  }
}
