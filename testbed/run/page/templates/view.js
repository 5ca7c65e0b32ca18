// The slider, the chosen request and the log. `player.load(view)` takes a run so far.
const byId = (id) => document.getElementById(id);

function html(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function stageAt(request, slot) {
  if (request.released !== null && slot >= request.released) return undefined;
  const stage = request.stages.findLast((stage) => stage.slot <= slot);
  return stage?.placement.length ? stage : undefined;  // an eviction leaves it empty
}

const ingressAt = (request, slot) => request.ingresses.findLast(([from]) => from <= slot)?.[1] ?? request.ingress;

// A request's own series: what the packets showed, or else what the model says.
const lateness = (view, series) => (view.emulated ? series.measured_late : series.late);
const measuredLatencies = (series) => series.measured_latency_ms.map((ms, i) => ms ?? series.throttled_latency_ms[i]);

// A large simulation keeps no row for each request and slot, but its stages tell the latency.
function latencySeries(view, request) {
  if (request.series) return request.series;
  const slot = view.series.slot.filter((at) => at >= request.arrival && at < request.window_end && stageAt(request, at));
  const latency_ms = slot.map((at) => stageAt(request, at).latency_ms);
  return { slot, latency_ms, late: latency_ms.map((ms) => ms === null || ms > request.limit_ms) };
}

function usersAt(view, slot) {
  return view.requests.filter((request) => request.arrival <= slot && slot < request.window_end).map((request) => {
    const series = latencySeries(view, request), late = lateness(view, series)?.[series.slot.indexOf(slot)];
    return { request, site: ingressAt(request, slot), state: !stageAt(request, slot) ? "waiting" : late ? "late" : "" };
  });
}

// The nodes of each server or link that is down.
function failedAt(faults, slot) {
  const latest = new Map(faults.filter((f) => f.slot <= slot).map((f) => [f.nodes.join(), f]));
  return [...latest.values()].filter((fault) => fault.failed).map((fault) => fault.nodes);
}

class Player {
  LOG_LINES = 200;
  view = null;
  timer = null;
  charting = false;

  constructor() {
    byId("slider").addEventListener("input", () => this.draw());
    byId("request").addEventListener("change", () => this.draw());
    byId("play").addEventListener("click", () => this.togglePlay());
  }

  load(view) {
    const slider = byId("slider"), count = view.series.slot.length;
    const following = slider.value === slider.max;
    if (!this.view) {
      byId("view").classList.toggle("road", view.users_move && view.layout.width > 2 * view.layout.height);
      this.drawing = new SliceDrawing(byId("slice"), view, (name) => this.choose(name));
      view.requests.forEach((request, i) => byId("request").add(new Option(request.name, i)));
    }
    this.view = view;
    drawJourneys(view, (name) => this.choose(name));
    slider.max = Math.max(0, count - 1);
    if (following) slider.value = slider.max;
    this.draw();
  }

  // A report opens on a slot worth seeing: the fullest, of those with a migration if any.
  showBusiest() {
    const { series, moves, stride } = this.view, moved = new Set(moves.map((move) => move.slot));
    const interest = (i) => series.in_service[i] +
      (series.slot[i] % stride ? -1e9 : 0) + (stride === 1 && moved.has(series.slot[i]) ? 1e6 : 0);
    const best = series.slot.reduce((top, _, i) => (interest(i) > interest(top) ? i : top), 0);
    this.seek(series.slot[best]);
  }

  seek(slot) {
    byId("slider").value = Math.max(0, this.view.series.slot.indexOf(slot));
    this.draw();
  }

  choose(name) {
    byId("request").selectedIndex = this.view.requests.findIndex((r) => r.name === name) + 1;
    this.draw();
  }

  togglePlay() {
    const slider = byId("slider"), step = () => {
      slider.valueAsNumber += this.view?.stride ?? 1;
      this.draw();
      if (slider.value === slider.max) this.togglePlay();
    };
    if (!this.timer && slider.value === slider.max) slider.value = 0;
    this.timer = this.timer ? clearInterval(this.timer) : setInterval(step, 700);
    byId("play").textContent = this.timer ? "Pause" : "Play";
    this.draw();
  }

  draw() {
    if (!this.view) return;
    const { view, drawing } = this, { series } = view, at = byId("slider").valueAsNumber;
    const slot = series.slot[at] ?? -1, sampled = slot - (slot % view.stride);
    const picked = view.requests[byId("request").value];
    const moves = view.moves.filter((move) => move.slot === slot);
    const serving = view.requests
      .map((request) => ({ request, stage: stageAt(request, slot) }))
      .filter(({ stage }) => stage);
    // With no choice made, follow the request whose placement changed last.
    const recency = ({ request, stage }) => stage.slot + (stage === request.stages[0] ? 0 : 0.5);
    const traced = picked ?? [...serving].sort((a, b) => recency(b) - recency(a))[0]?.request;
    const stage = traced && stageAt(traced, slot), whole = view.requests.length === view.all_requests;
    drawing.showLoads(view.loads[sampled] ?? []);
    drawing.showVnfs(serving.filter(({ request }) => whole || request === traced), traced, moves);
    drawing.showPaths(traced && !view.users_move ? traced.ingress : undefined, stage, moves);
    if (view.users_move) drawing.showUsers(usersAt(view, slot), traced);
    byId("user-key").hidden = !view.users_move;
    const late = view.users_move ? ` · ${lateness(view, series)[at]} ${view.emulated ? "measured" : "predicted"} late` : "";
    drawing.showFailures(failedAt(view.faults, slot));
    byId("failed-key").hidden = !view.faults.length;
    byId("now").textContent = slot < 0 ? "no slot has finished" :
      `slot ${slot} · ${series.in_service[at]} in service · ${series.waiting[at]} waiting${late}`;
    byId("sampling").textContent = [
      view.layout.compact && "a square fills with its server's CPU",
      view.stride > 1 && `servers as in slot ${sampled}`,
      !whole && `users, routes and log for ${view.requests.length} of ${view.all_requests} requests`,
    ].filter(Boolean).join("; ");
    const causes = series.bottlenecks[at] ?? [];
    byId("limited").hidden = !causes.length;
    byId("limited").textContent = `In this slot the testbed was the bottleneck: ${causes.join("; ")}`;
    this.describeRoute(traced, stage, slot);
    this.drawLog(slot, picked);
    this.chart(() => drawCharts(view, picked, slot, (to) => this.seek(to)));
  }

  // While the slider is dragged, only the latest wish for a chart is drawn.
  async chart(draw) {
    this.nextChart = draw;
    if (this.charting) return;
    this.charting = true;
    try {
      for (let next; (next = this.nextChart); await next()) this.nextChart = null;
    } finally {
      this.charting = false;
    }
  }

  describeRoute(request, stage, slot) {
    const line = byId("route"), name = (node) => this.view.layout.nodes[node].name;
    line.replaceChildren();
    if (!request) return;
    html(line, "b", request.name);
    if (!stage) return line.append(" is not in service in this slot.");
    const places = stage.placement.map(([vnf, node]) => `${vnf} on ${name(node)}`);
    line.append(` enters at ${name(ingressAt(request, slot))}: ${places.join(", ")}.`);
  }

  drawLog(slot, picked) {
    const rows = this.view.log.filter((row) => row.slot <= slot && (!picked || row.request === picked.name));
    byId("log").replaceChildren();
    for (const row of rows.slice(-this.LOG_LINES).reverse()) {
      const item = html(byId("log"), "li");
      item.classList.toggle("current", row.slot === slot);
      html(item, "span", row.slot).className = "muted";
      html(item, "span", row.event).dataset.event = row.event;
      const what = html(item, "span");
      html(what, "b", row.request ?? "");
      what.append(` ${row.detail}`);
      item.addEventListener("click", () => this.choose(row.request));
    }
  }
}

const player = new Player();
