// Draws the slice. Users' text enters the page through textContent only.
const KIND_LABELS = new Map([
  ["pktstat", "mon"], ["snort", "ids"], ["nat", "nat"], ["firewall", "fw"],
  ["driving", "drv"], ["video", "vid"], ["compress", "zip"], ["decompress", "unz"],
]);
const CARD = { width: 164, height: 100 };

function svg(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function alphaColour(alpha) {
  const stops = [[58, 157, 143], [233, 178, 60], [200, 54, 43]];
  const position = Math.min(2, (1 - alpha) * 4), low = Math.min(1, Math.floor(position));
  const mix = (value, i) => Math.round(value + (stops[low + 1][i] - value) * (position - low));
  return `rgb(${stops[low].map(mix)})`;
}

const shorten = (text, most) => (text.length > most ? text.slice(0, most - 1) + "…" : text);
const percent = (share) => `${Math.round(share * 100)}%`;

class SliceDrawing {
  constructor(root, view, choose) {
    const { nodes, bands, width, height, compact, cell } = view.layout;
    Object.assign(this, { nodes, compact, cell, choose, chips: new Map(), users: new Map() });
    root.setAttribute("viewBox", `0 0 ${width} ${height}`);
    for (const [id, fill] of [["hop-head", "#1f66b3"], ["move-head", "#8a3ab9"]]) {
      const marker = { id, viewBox: "0 0 10 10", refX: 7, refY: 5, orient: "auto" };
      svg(svg(root, "marker", marker), "path", { d: "M0 0L10 5L0 10z", fill });
    }
    const scene = svg(root, "g", { class: compact ? "compact" : "" });
    for (const { tier, y, height, count } of bands) {
      svg(scene, "rect", { class: `band ${tier}`, y, width, height, rx: 10 });
      const title = { edge: "Edge servers", core: "Core servers", switch: "Switches" }[tier];
      svg(scene, "text", { class: "band-title", x: 12, y: y + 21 }, `${title} · ${count}`);
    }
    for (const link of view.links) {
      const path = svg(scene, "path", { class: "link", d: this.curve(link.a, link.b) });
      const ends = `${nodes[link.a].name} – ${nodes[link.b].name}`;
      svg(path, "title", {}, `${ends}: ${link.latency_ms} ms, ${link.bandwidth_mbps} Mbit/s`);
    }
    this.boxes = nodes.map((node) => this.drawNode(scene, node));
    this.failures = svg(scene, "g");
    this.overlay = svg(scene, "g");
    this.chipLayer = svg(scene, "g");
    this.userLayer = svg(scene, "g");
  }

  size(node) {
    const side = this.cell * (node.mapped ? 0.4 : 0.84);
    if (this.compact) return { width: side, height: side };
    return node.tier === "switch" ? { width: 110, height: 30 } : CARD;
  }

  drawNode(scene, node) {
    const { width, height } = this.size(node);
    const transform = `translate(${node.x - width / 2} ${node.y - height / 2})`;
    const group = svg(scene, "g", { class: "node", transform });
    const box = { group, tip: svg(group, "title", {}, node.name) };
    svg(group, "rect", { class: "box", width, height, rx: this.compact ? 1.5 : 8 });
    if (!this.compact) svg(group, "text", { class: "name", x: 9, y: 20 }, shorten(node.name, 9));
    if (node.tier === "switch") return box;
    if (this.compact) return { ...box, cpu: svg(group, "rect", { x: 0.5, width: width - 1 }) };
    box.alpha = svg(group, "text", { class: "alpha", x: width - 9, y: 20 });
    for (const [key, y] of [["cpu", 27], ["mem", 40]]) {
      svg(group, "text", { class: "small", x: 9, y: y + 8 }, key);
      svg(group, "rect", { class: "track", x: 40, y, width: 80, height: 9, rx: 2 });
      box[key] = svg(group, "rect", { x: 40, y, height: 9, rx: 2, fill: "#8795a5" });
      box[`${key}Text`] = svg(group, "text", { class: "small alpha", x: width - 7, y: y + 8 });
    }
    return box;
  }

  // Between two boxes' borders; bent so as to clear the boxes that stand in line between them.
  curve(from, to, bend = 0) {
    const [a, b] = [this.nodes[from], this.nodes[to]];
    const [dx, dy] = [b.x - a.x, b.y - a.y];
    if (!this.compact && dy === 0 && Math.abs(dx) > this.cell * 1.1) {
      const y = a.y + this.size(a).height / 2, dip = y + 14 + Math.abs(dx) / 20 + bend * 90;
      const inset = Math.sign(dx) * 30;
      return `M${a.x + inset} ${y}C${a.x + 2 * inset} ${dip} ${b.x - 2 * inset} ${dip} ${b.x - inset} ${y}`;
    }
    if (!this.compact && dx !== 0 && dy !== 0 && Math.abs(dy) < 250) {
      const inset = Math.sign(dx) * (Math.min(50, Math.abs(dx) / 12) + bend * 100), down = Math.sign(dy);
      const [x0, y0] = [a.x + inset, a.y + (down * this.size(a).height) / 2];
      const [x1, y1] = [b.x - inset, b.y - (down * this.size(b).height) / 2];
      return `M${x0} ${y0}C${x0} ${(y0 + y1) / 2} ${x1} ${(y0 + y1) / 2} ${x1} ${y1}`;
    }
    const side = from < to ? 1 : -1;
    const lean = bend || (this.compact ? 0.1 : dx === 0 && Math.abs(dy) > 250 ? 0.5 * side : 0);
    const control = { x: a.x + dx / 2 + dy * lean, y: a.y + dy / 2 - dx * lean };
    const border = (node) => {
      const { width, height } = this.size(node), x = control.x - node.x, y = control.y - node.y;
      const scale = Math.min(1, width / 2 / Math.abs(x), height / 2 / Math.abs(y));
      return `${node.x + x * scale} ${node.y + y * scale}`;
    };
    return `M${border(a)}Q${control.x} ${control.y} ${border(b)}`;
  }

  showLoads(loads) {
    const byNode = new Map(loads.map(([node, ...load]) => [node, load]));
    this.boxes.forEach((box, index) => {
      if (!box.cpu) return;
      const node = this.nodes[index], [cpu, mem, alpha, count] = byNode.get(index) ?? [0, 0, 1, 0];
      box.tip.textContent = `${node.name}: ${count} VNFs, α ${alpha.toFixed(2)}, ` +
        `cpu ${percent(cpu)} of ${node.cpu}, mem ${percent(mem)} of ${node.mem}`;
      box.cpu.setAttribute("fill", alphaColour(alpha));
      if (this.compact) {
        const { height } = this.size(node);
        box.cpu.setAttribute("y", height * (1 - cpu));
        box.cpu.setAttribute("height", height * cpu);
        return;
      }
      box.alpha.textContent = count ? `α ${alpha.toFixed(2)}` : "";
      for (const [key, share] of [["cpu", cpu], ["mem", mem]]) {
        box[key].setAttribute("width", 80 * Math.min(1, share));
        box[`${key}Text`].textContent = percent(share);
      }
    });
  }

  // A VNF keeps its element from slot to slot, so that a migration is seen as a slide.
  showVnfs(serving, chosen, moves) {
    if (this.compact) return;
    const hosted = new Map(), kept = new Map();
    for (const { request, stage } of serving) {
      for (const [vnf, node] of stage.placement) {
        if (!hosted.has(node)) hosted.set(node, []);
        hosted.get(node).push({ request, vnf });
      }
    }
    for (const [index, vnfs] of hosted) {
      const node = this.nodes[index], rows = Math.max(2, Math.ceil(Math.sqrt(vnfs.length / 2)));
      const scale = 2 / rows, columns = 2 * rows;
      vnfs.forEach(({ request, vnf }, place) => {
        const key = JSON.stringify([request.name, vnf]);
        const chip = this.chips.get(key) ?? this.drawChip(request, vnf);
        const x = node.x - CARD.width / 2 + 8 + (place % columns) * 37.5 * scale;
        const y = node.y + 5 + Math.floor(place / columns) * 21 * scale;
        chip.style.transform = `translate(${x}px, ${y}px) scale(${scale})`;
        chip.classList.toggle("chosen", request === chosen);
        chip.classList.toggle("moved", moves.some((m) => m.request === request.name && m.vnf === vnf));
        kept.set(key, chip);
      });
    }
    for (const [key, chip] of this.chips) if (!kept.has(key)) chip.remove();
    this.chips = kept;
  }

  drawChip(request, vnf) {
    const kind = new Map(request.kinds).get(vnf) ?? "";
    const chip = svg(this.chipLayer, "g", { class: "vnf" });
    svg(chip, "title", {}, `${request.name}: ${vnf} (${kind})`);
    svg(chip, "rect", { width: 35, height: 18.5, rx: 4 });
    svg(chip, "text", { x: 17.5, y: 13.5 }, KIND_LABELS.get(kind) ?? kind.slice(0, 3));
    chip.addEventListener("click", () => this.choose(request.name));
    return chip;
  }

  // Each user stands below the site at which it enters, and slides along at a hand-over.
  showUsers(users, chosen) {
    const kept = new Map(), crowds = new Map();
    for (const user of users) crowds.set(user.site, [...(crowds.get(user.site) ?? []), user]);
    for (const [site, crowd] of crowds) {
      const node = this.nodes[site], { width, height } = this.size(node);
      const columns = Math.max(2, Math.ceil(Math.sqrt(crowd.length / 1.5)));
      const scale = this.compact ? Math.min(0.45, (2 * width) / columns / 20) : 2 / columns;
      const pitch = this.compact ? 20 : 84, across = Math.min(columns, crowd.length);
      crowd.forEach(({ request, state }, place) => {
        const pill = this.users.get(request.name) ?? this.drawUser(request);
        const x = node.x + ((place % columns) - (across - 1) / 2) * pitch * scale;
        const y = node.y + height / 2 + (this.compact ? 1 : 18) + Math.floor(place / columns) * 22 * scale;
        pill.style.transform = `translate(${x}px, ${y}px) scale(${scale})`;
        pill.setAttribute("class", `user ${state}${request === chosen ? " chosen" : ""}`);
        kept.set(request.name, pill);
      });
    }
    for (const [name, pill] of this.users) if (!kept.has(name)) pill.remove();
    this.users = kept;
  }

  drawUser(request) {
    const pill = svg(this.userLayer, "g"), width = this.compact ? 18 : 80;
    svg(pill, "title", {}, request.name);
    svg(pill, "rect", { x: -width / 2, width, height: 19, rx: 9.5 });
    if (!this.compact) svg(pill, "text", { y: 14 }, shorten(request.name, 10));
    pill.addEventListener("click", () => this.choose(request.name));
    return pill;
  }

  showFailures(parts) {
    this.failures.replaceChildren();
    const servers = new Set(parts.filter((nodes) => nodes.length === 1).flat());
    this.boxes.forEach((box, index) => box.group.classList.toggle("failed", servers.has(index)));
    for (const index of servers) {
      const { x, y, name } = this.nodes[index];
      this.boxes[index].tip.textContent = `${name}: failed`;
      if (!this.compact) svg(this.failures, "text", { class: "failed-label", x, y: y + 30 }, "✕ failed");
    }
    for (const [a, b] of parts.filter((nodes) => nodes.length === 2)) {
      const path = svg(this.failures, "path", { class: "failed-link", d: this.curve(a, b) });
      svg(path, "title", {}, `${this.nodes[a].name} – ${this.nodes[b].name}: failed`);
    }
  }

  showPaths(ingress, stage, moves) {
    this.overlay.replaceChildren();
    const arrow = (kind, d) => svg(this.overlay, "path", { class: kind, d, "marker-end": `url(#${kind}-head)` });
    const routes = stage?.routes ?? [], crossed = new Set(routes.flat());
    this.boxes.forEach((box, index) => box.group.classList.toggle("on-route", crossed.has(index)));
    const hops = routes.flatMap((nodes) => nodes.slice(1).map((to, i) => this.curve(nodes[i], to)));
    for (const d of new Set(hops)) arrow("hop", d);
    for (const move of moves) arrow("move", this.curve(move.from, move.to, 0.2));
    if (!stage || ingress === undefined) return;
    const node = this.nodes[ingress], y = node.y + this.size(node).height / 2 + 16;
    svg(this.overlay, "text", { class: "ingress", x: node.x, y: this.compact ? y - 4 : y }, "▲ in");
  }
}
