// Throughput and latency over time. Plotly reads its labels as HTML, so no user's text goes in.
const plotlyReady = (async () => {
  const packed = atob(document.getElementById("packed-plotly").textContent);
  const bytes = new Uint8Array(packed.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = packed.charCodeAt(i);
  const source = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const script = document.createElement("script");
  script.textContent = await new Response(source).text();
  document.head.append(script);
})();

const PREDICTED = "#1f66b3", MEASURED = "#d9640d";

function chartTraces(view, series) {
  const mode = series.slot.length > 60 ? "lines" : "lines+markers";
  const trace = (name, y, color, dash) => (
    { name, x: series.slot, y, mode, line: { color, width: 2, dash }, marker: { size: 4 } });
  const throughput = [trace("pred., bottleneck", series.bottleneck_throughput_mbps, PREDICTED)];
  if (view.path_loss !== "bottleneck") {
    const rule = view.path_loss.replace(/[^\w-]/g, "");
    throughput.push(trace(`pred., ${rule}`, series.throughput_mbps, "#6fa3d6", "dot"));
  }
  const latency = [trace("predicted", series.latency_ms, PREDICTED)];
  if (view.emulated) {
    throughput.push({ ...trace("measured", series.measured_throughput_mbps, MEASURED), legendrank: 1 });
    latency.push({ ...trace("measured", series.measured_latency_ms, MEASURED), mode: "lines+markers", legendrank: 1 });
    if (series.throttled_latency_ms.some((ms) => ms !== null)) {
      const marker = { symbol: "circle-open", size: 7, color: MEASURED };
      latency.push({ ...trace("throttled", series.throttled_latency_ms, MEASURED), mode: "markers", marker });
    }
  }
  return { throughput, latency };
}

async function drawCharts(view, request, slot, seek) {
  await plotlyReady;
  const own = request?.series, traces = chartTraces(view, own ?? view.series);
  const titles = {
    throughput: `Throughput in Mbit/s by slot, ${own ? request.name : "all requests"}`,
    latency: `Latency in ms by slot, ${own ? request.name : `mean over requests${view.emulated ? ", throttled apart" : ""}`}`,
  };
  if (own) {
    const line = { color: "#b3261e", width: 1, dash: "dash" }, y = [request.limit_ms, request.limit_ms];
    traces.latency.push({ name: "limit", x: [-1, view.planned_slots], y, mode: "lines", line });
    // Both happen as the slot begins.
    const marks = (name, slots, symbol, color, y) => slots.length && traces.latency.push(
      { name, x: slots.map((at) => at - 0.5), y: slots.map(() => y), mode: "markers", hoverinfo: "skip",
        cliponaxis: false, marker: { symbol, color, size: 9 } });
    marks("hand-over", request.handovers, "triangle-down", "#12807a", request.limit_ms);
    marks("move", request.moves, "diamond", "#8a3ab9", 0);
  }
  const band = (x0, x1, fillcolor) => (
    { type: "rect", yref: "paper", x0, x1, y0: 0, y1: 1, fillcolor, line: { width: 0 }, layer: "below" });
  const shapes = view.series.slot
    .filter((_, i) => view.series.bottlenecks[i].length)
    .map((at, i) => ({ ...band(at - 0.5, at + 0.5, "#fbe3df"), name: "limited", showlegend: !i }));
  shapes.push({ ...band(slot, slot), type: "line", line: { color: "#1c2733", width: 1 }, layer: "above" });
  const size = parseFloat(getComputedStyle(document.body).fontSize) * 0.82;
  for (const id of ["throughput", "latency"]) {
    document.getElementById(`${id}-title`).textContent = titles[id];
    const chart = document.getElementById(id), first = !chart.data;
    await Plotly.react(chart, traces[id], {
      shapes,
      margin: { l: 4 * size, r: 8, t: 2 * size, b: 1.7 * size },
      font: { family: "system-ui, sans-serif", size, color: "#44515f" },
      showlegend: true,
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", bgcolor: "transparent", font: { size: 0.92 * size } },
      hovermode: "x unified",
      xaxis: { range: [-0.5, view.planned_slots - 0.5], fixedrange: true, showgrid: false,
               zeroline: false, dtick: view.planned_slots < 12 ? 1 : undefined },
      yaxis: { rangemode: "tozero", fixedrange: true, hoverformat: ".4~r", gridcolor: "#e6eaf0" },
    }, { displayModeBar: false, responsive: true });
    if (first) chart.on("plotly_click", (event) => seek(event.points[0].x));
  }
  document.body.dataset.charted = slot;
}
