// Draws the network at the slider's time, from the data of reports/sections/network_map.py.

const map = JSON.parse(document.getElementById("map-data").textContent);
const [canvas, names, ruler] = ["canvas", ".names", ".ruler"].map((part) => document.querySelector(`#map ${part}`));
const pen = canvas.getContext("2d");
const [INK, ALARM] = ["#1c2733", "#d1005d"];
const MOST_NAMED_FLAGS = 12;
const slider = control("time");
// A place (x, y) is drawn at (left + scale * x, top - scale * y). `whole` is the scale that shows everything.
const view = { scale: 1, whole: 1, left: 0, top: 0 };

const onScreen = ([x, y]) => [view.left + view.scale * x, view.top - view.scale * y];
const cornersOf = (pipe) => [map.nodes[pipe.ends[0]].at, pipe.bend, map.nodes[pipe.ends[1]].at].map(onScreen);
// The node that a flag stands at, or none for that of a pipe.
const nodeOf = ({ table, row }, state) => (table === "pipes" ? undefined : table === "nodes" ? row : state[table][row]);
const placeOf = (flag, state) => (flag.table === "pipes" ? map.pipes[flag.row].bend : map.nodes[nodeOf(flag, state)].at);
const flagRows = (isHere) => map.flags.filter(isHere).map(({ label, words }) => [label, words, ALARM]);

function now() {
  const name = document.querySelector("input[name=side]:checked").value;
  const side = map.sides[name];
  const [temperature, pressure, flow] = [side.temperature, side.pressure, side.flow].map((rows) => rows[slider.value]);
  return { ...side, name, temperature, pressure, flow };
}

function colourOf(temperature, [low, high]) {
  if (temperature === null) return map.still.colour;
  const share = Math.min(Math.max((temperature - low) / (high - low), 0), 1);
  return map.colours[Math.round(share * (map.colours.length - 1))];
}

function paint(corners, colour, width) {
  pen.beginPath();
  for (const corner of corners) pen.lineTo(...corner);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineCap: "round", lineJoin: "round" });
  pen.stroke();
}

function drawPipes(state, growth) {
  const pipes = map.pipes
    .map((pipe, row) => ({ ...pipe, flow: state.flow[row], corners: cornersOf(pipe), width: 1.3 * growth * pipe.width }))
    .filter((pipe) => pipe.flow !== null);
  const moves = (pipe) => Math.abs(pipe.flow) > map.still.flow;
  const path = new Set(control("path").checked ? state.path : []);
  for (const pipe of pipes) if (path.has(pipe.id)) paint(pipe.corners, "#b79bf0", pipe.width + 12);
  const flagged = new Set(map.flags.filter(({ table }) => table === "pipes").map(({ id }) => id));
  for (const pipe of pipes) if (flagged.has(pipe.id)) paint(pipe.corners, ALARM, pipe.width + 9);
  for (const pipe of pipes) paint(pipe.corners, moves(pipe) ? "#46525e" : "#9aa5b1", pipe.width + 1.2);
  for (const pipe of pipes) {
    const blend = pen.createLinearGradient(...pipe.corners[0], ...pipe.corners[2]);
    pipe.ends.forEach((node, end) => blend.addColorStop(end, colourOf(state.temperature[node], state.range)));
    paint(pipe.corners, moves(pipe) ? blend : map.still.colour, pipe.width);
  }
  // One arrow in each square of a grid, the widest pipes first. Zooming in brings out the others.
  const taken = new Set();
  for (const pipe of pipes.filter(moves).sort((a, b) => b.width - a.width)) {
    const [[x0, y0], [x, y], [x1, y1]] = pipe.corners;
    const square = `${Math.floor((x - view.left) / 42)} ${Math.floor((y - view.top) / 42)}`;
    if (Math.hypot(x1 - x0, y1 - y0) < 10 || taken.has(square)) continue;
    taken.add(square);
    const size = 2.8 + 0.55 * pipe.width;
    pen.save();
    pen.translate(x, y);
    pen.rotate(Math.atan2(y1 - y0, x1 - x0) + (pipe.flow < 0 ? Math.PI : 0));
    paint([[size, 0], [-size, 0.85 * size], [-0.5 * size, 0], [-size, -0.85 * size], [size, 0]], INK, 2);
    pen.fillStyle = "white";
    pen.fill();
    pen.restore();
  }
}

function drawNodes(state, growth) {
  const radius = growth * (map.small ? 8 : map.nodes.length < 200 ? 4.5 : 3);
  for (const node of state.consumers) {
    pen.beginPath();
    pen.arc(...onScreen(map.nodes[node].at), radius, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: colourOf(state.temperature[node], state.range), strokeStyle: INK });
    pen.lineWidth = Math.max(1, radius / 4);
    pen.fill();
    pen.stroke();
  }
  for (const flag of map.flags.filter(({ table }) => table !== "pipes")) {
    for (const [colour, width] of [["white", 6], [ALARM, 3]]) {
      pen.beginPath();
      pen.arc(...onScreen(placeOf(flag, state)), flag.table === "plants" ? 18 : radius + 4, 0, 2 * Math.PI);
      Object.assign(pen, { strokeStyle: colour, lineWidth: width });
      pen.stroke();
    }
  }
  state.plants.forEach((node, row) => {
    const [x, y] = onScreen(map.nodes[node].at);
    pen.fillStyle = INK;
    pen.fillRect(x - 10, y - 10, 20, 20);
    pen.fillStyle = colourOf(map.running[slider.value][row] ? state.temperature[node] : null, state.range);
    pen.fillRect(x - 5, y - 5, 10, 10);
  });
}

// Plants are always named. So are the first flags, then the consumers and the nodes wherever few are in
// sight, if the name covers no other.
function writeNames(state) {
  const inSight = ({ node, at: [x, y] }) =>
    state.temperature[node] !== null && x > 0 && y > 0 && x < canvas.clientWidth && y < canvas.clientHeight;
  const fewOf = (kind, ids, nodes, most) => {
    const seen = nodes.map((node, row) => ({ kind, id: ids[row], node, at: onScreen(map.nodes[node].at) })).filter(inSight);
    return seen.length <= most ? seen : [];
  };
  const flags = [...new Map(map.flags.map((flag) => [`${flag.table} ${flag.id}`, flag])).values()]
    .filter(({ table }) => table !== "plants")
    .map((flag) => ({ kind: "short", id: flag.id, node: nodeOf(flag, state) ?? map.pipes[flag.row].ends[0], at: onScreen(placeOf(flag, state)) }));
  const isFlagged = (name) => map.flags.some(({ table, id }) => table === "consumers" && id === name);
  const wanted = [
    ...fewOf("plant", map.plants.ids, state.plants, Infinity),
    ...flags.filter(inSight).slice(0, MOST_NAMED_FLAGS),
    ...fewOf("consumer", map.consumers.ids, state.consumers, 20).filter(({ id }) => !isFlagged(id)),
    ...fewOf("node", map.nodes.map((node) => node.id), [...map.nodes.keys()], 25),
  ];
  const boxes = [];
  const marks = wanted.filter(({ kind }) => kind !== "node").map(({ at: [x, y] }) => ({ x, y, half: 8 }));
  names.replaceChildren();
  for (const { kind, id, node, at: [middle, y] } of wanted) {
    const half = 5 + 4 * Math.min(id.length, 30);
    const x = Math.max(half, Math.min(middle, canvas.clientWidth - half));
    const away = (23 + 16 * boxes.filter((other) => other.node === node).length) * (map.nodes[node].namesBelow ? 1 : -1);
    const places = [away, -away].map((shift) => ({ node, x, y: y + shift, half }));
    const isFree = (box) => [...boxes, ...marks].every((other) => Math.abs(other.y - box.y) >= 15 || Math.abs(other.x - x) >= other.half + half);
    const box = places.find(isFree) ?? (kind === "plant" && places[0]);
    if (!box) continue;
    boxes.push(box);
    Object.assign(element(names, "span", kind, id).style, { left: `${x}px`, top: `${box.y}px` });
  }
}

function draw() {
  const state = now();
  const growth = Math.min((view.scale / view.whole) ** 0.3, map.small ? 1 : 2);
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, canvas.clientWidth, canvas.clientHeight);
  drawPipes(state, growth);
  drawNodes(state, growth);
  writeNames(state);
  control("clock").textContent = times.labels[map.points[slider.value]];
  slider.setAttribute("aria-valuetext", control("clock").textContent);
  control("coldest").textContent = `≤ ${state.range[0]} °C`;
  control("hottest").textContent = `${state.range[1]} °C`;
  const power = 10 ** Math.floor(Math.log10(140 / view.scale));
  const metres = [5, 2, 1].map((digit) => digit * power).find((length) => length * view.scale <= 140.1);
  ruler.style.width = `${metres * view.scale}px`;
  ruler.textContent = `${metres.toLocaleString("en")} m`;
}

function fit() {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const places = [...map.nodes.map((node) => node.at), ...map.pipes.map((pipe) => pipe.bend)];
  const [[west, east], [south, north]] = [0, 1].map((axis) =>
    [Math.min, Math.max].map((extreme) => places.reduce((most, at) => extreme(most, at[axis]), places[0][axis])),
  );
  const margin = map.small ? 50 : 34;
  const [across, down] = [width - Math.min(3 * margin, width / 5), height - 2 * margin].map((room) => Math.max(room, 1));
  view.whole = Math.min(across / (east - west || 1e-3), down / (north - south || 1e-3));
  view.scale = view.whole;
  view.left = (width - view.scale * (west + east)) / 2;
  view.top = (height + view.scale * (south + north)) / 2;
  draw();
}

function zoom(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
  factor = Math.min(Math.max(factor * view.scale, view.whole / 2), view.whole * 1000) / view.scale;
  Object.assign(view, { scale: view.scale * factor, left: x + (view.left - x) * factor, top: y + (view.top - y) * factor });
  draw();
}

function distanceToPiece([x, y], [x0, y0], [x1, y1]) {
  const along = ((x - x0) * (x1 - x0) + (y - y0) * (y1 - y0)) / ((x1 - x0) ** 2 + (y1 - y0) ** 2 || 1);
  const share = Math.min(Math.max(along, 0), 1);
  return Math.hypot(x - x0 - share * (x1 - x0), y - y0 - share * (y1 - y0));
}

function nearest(distances, within) {
  const least = distances.reduce((a, b) => Math.min(a, b), within);
  return distances.indexOf(least);
}

function explain(event) {
  const state = now();
  const pointer = [event.offsetX, event.offsetY];
  const toNode = (node) => distanceToPiece(pointer, onScreen(node.at), onScreen(node.at));
  const node = nearest(map.nodes.map(toNode), map.small ? 12 : 6);
  if (node >= 0) {
    const rows = [["Temperature", quantity(state.temperature[node], "°C", 1)], ["Pressure", quantity(state.pressure[node], "bar", 2)]];
    for (const [kind, word] of [["plants", "Plant"], ["consumers", "Consumer"]]) {
      const { ids, heat } = map[kind];
      state[kind].forEach((at, row) => at === node && rows.push([`${word} ${ids[row]}`, quantity(heat[slider.value][row], "kW", 1)]));
    }
    rows.push(...flagRows((flag) => nodeOf(flag, state) === node));
    return showTooltip(event, `Node ${map.nodes[node].id}, ${state.name}`, rows);
  }
  const toPipe = ([one, bend, other]) => Math.min(distanceToPiece(pointer, one, bend), distanceToPiece(pointer, bend, other));
  const row = nearest(map.pipes.map((pipe, row) => (state.flow[row] === null ? Infinity : toPipe(cornersOf(pipe)))), 8);
  if (row < 0) return hideTooltip();
  const { id, ends, length, bore } = map.pipes[row];
  const [from, to] = state.flow[row] < 0 ? [ends[1], ends[0]] : ends;
  showTooltip(event, `Pipe ${id}, ${state.name}`, [
    ["Mass flow", quantity(Math.abs(state.flow[row]), "kg/s")],
    [`From ${map.nodes[from].id}`, quantity(state.temperature[from], "°C", 1)],
    [`To ${map.nodes[to].id}`, quantity(state.temperature[to], "°C", 1)],
    ["Length", quantity(length, "m", 1)],
    ["Bore", quantity(bore, "mm", 1)],
    ...flagRows((flag) => flag.table === "pipes" && flag.row === row),
  ]);
}

let grip = null;
canvas.addEventListener("pointerdown", (event) => {
  canvas.setPointerCapture(event.pointerId);
  grip = [event.clientX - view.left, event.clientY - view.top];
  explain(event);
});
canvas.addEventListener("lostpointercapture", () => (grip = null));
canvas.addEventListener("pointermove", (event) => {
  if (!grip) return explain(event);
  hideTooltip();
  Object.assign(view, { left: event.clientX - grip[0], top: event.clientY - grip[1] });
  draw();
});
canvas.addEventListener("pointerleave", hideTooltip);
canvas.addEventListener("dblclick", (event) => zoom(2, event.offsetX, event.offsetY));
canvas.addEventListener("wheel", (event) => {
  // The plain wheel scrolls the page. A pinch on a touchpad arrives as Ctrl and the wheel.
  if (!event.ctrlKey && !event.metaKey) return;
  event.preventDefault();
  zoom(Math.exp(-Math.min(Math.max(event.deltaY, -30), 30) / 100), event.offsetX, event.offsetY);
}, { passive: false });

let playing = null;
control("play").addEventListener("click", () => {
  const advance = () => {
    slider.value = (slider.valueAsNumber + 1) % map.points.length;
    draw();
  };
  playing = playing ? clearInterval(playing) : setInterval(advance, Math.max(60, 10_000 / map.points.length));
  control("play").textContent = playing ? "Pause" : "Play";
});
control("zoom-in").addEventListener("click", () => zoom(1.6));
control("zoom-out").addEventListener("click", () => zoom(1 / 1.6));
control("fit").addEventListener("click", fit);
control("map").addEventListener("input", draw);
control("day")?.addEventListener("change", () => {
  slider.value = map.points.findIndex((point) => times.hours[point] >= shownHours()[0] - 1e-3);
  draw();
});
for (const button of document.querySelectorAll("[data-flag]")) {
  button.addEventListener("click", () => {
    const [x, y] = placeOf(map.flags[button.dataset.flag], now());
    view.scale = Math.max(view.scale, view.whole * Math.sqrt(map.nodes.length) / 2);
    Object.assign(view, { left: canvas.clientWidth / 2 - view.scale * x, top: canvas.clientHeight / 2 + view.scale * y });
    draw();
    canvas.scrollIntoView({ block: "center" });
  });
}
control("ramp").style.background = `linear-gradient(to right, ${map.colours})`;
canvas.parentElement.classList.toggle("small", map.small);
new ResizeObserver(fit).observe(canvas);
fit();
