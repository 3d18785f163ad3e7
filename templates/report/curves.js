// Draws the plots of reports/drawing/curves.py at their actual width, so that their text keeps its size on a phone.

const shownHours = () => control("day")?.value.split(" ").map(Number);
const LETTER = 7.7; // pixels, at most

function shape(parent, tag, attributes, text = "") {
  const made = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

// A tick is a place and the lines of its label.
function roundTicks([low, high], most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10].map((digit) => digit * power).find((each) => (high - low) / each <= most);
  const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, count) => {
    const value = (first + count) * step || 0;
    return [value, value.toLocaleString("en", { minimumFractionDigits: digits }).replace("-", "−")];
  });
}

function clockTicks([first, last], most) {
  const stride = times.strides.find((each) => 60 * (last - first) <= most * each) ?? times.strides.at(-1);
  let [day, before] = ["", null];
  const ticks = [];
  for (const [hour, minute, time, name] of times.ticks) {
    if (minute % stride || minute === before || hour < first - 1e-3 || hour > last + 1e-3) continue;
    ticks.push(stride < 1440 ? [hour, time, name === day ? "" : name] : [hour, name]);
    [day, before] = [name, minute];
  }
  return ticks;
}

function outline({ x, y, base, style }, toX, toY) {
  const floor = (point) => base[point] ?? base[0];
  const place = (point, value) => `${toX(x[point]).toFixed(1)} ${toY(value).toFixed(1)}`;
  const top = y.map((value, point) => {
    if (value === null) return "";
    const here = place(point, floor(point) + value);
    // A value between two gaps has no line, so it gets a dash.
    if ((y[point - 1] ?? null) === null) return `M${here}${(y[point + 1] ?? null) === null ? "m-2 0h4" : ""}`;
    return `${style === "held" ? `H${toX(x[point]).toFixed(1)}` : ""}L${here}`;
  });
  const back = style === "area" ? x.map((_, point) => `L${place(point, floor(point))}`).reverse() : [];
  return [...top, ...back].join("");
}

// Returns where the x axis lies, for the pointer.
function drawPlot(drawing, { axis, scales, curves, marks }) {
  const width = drawing.clientWidth;
  const span = (axis.clock && shownHours()) || [axis.start, axis.end];
  const height = width < 440 ? Math.min(176, 50 * scales[0].lanes.length || Infinity) : drawing.closest(".beside") ? 280 : 216;
  const [top, bottom] = [24, 24 + height];
  const levels = scales.map(({ lanes, range }) => (lanes.length ? [...lanes.entries()] : roundTicks(range, 7)));
  const [left, beyond] = [0, 1].map((side) => Math.max(22, ...(levels[side] ?? []).map(([, text]) => 10 + LETTER * text.length)));
  const right = width - beyond;
  const toX = (x) => left + ((right - left) * (x - span[0])) / (span[1] - span[0]);
  const toYs = scales.map(({ range: [low, high] }) => (y) => bottom - ((bottom - top) * (y - low)) / (high - low));

  drawing.querySelector("svg")?.remove();
  const svg = shape(drawing, "svg", { viewBox: `0 0 ${width} ${bottom + 38}` });
  const write = (x, y, anchor, text, more = {}) => text && shape(svg, "text", { x, y, "text-anchor": anchor, ...more }, text);
  const most = (right - left) / 54;
  const ticks = axis.clock ? clockTicks(span, most) : axis.ticks.length ? axis.ticks : roundTicks(span, most);
  for (const [at, ...lines] of ticks) {
    if (axis.clock || !marks.length) shape(svg, "line", { x1: toX(at), x2: toX(at), y1: top, y2: bottom });
    lines.forEach((line, count) => write(toX(at), bottom + 16 + 15 * count, "middle", line));
  }
  if (!axis.clock) write((left + right) / 2, bottom + 33, "middle", axis.label);
  scales.forEach(({ quantity, unit, lanes }, side) => {
    write(side ? width : 0, 12, side ? "end" : "start", scales.length > 1 && width < 440 ? unit : quantity + (unit && ` [${unit}]`));
    for (const [value, text] of levels[side]) {
      const y = toYs[side](value);
      if (!side) shape(svg, "line", { x1: left, x2: right, y1: y, y2: y, class: value || lanes.length ? "" : "edge" });
      write(side ? right + 6 : left - 6, y + 4, side ? "start" : "end", text);
    }
  });
  shape(svg, "line", { x1: left, x2: right, y1: bottom, y2: bottom, class: "edge" });

  // An inner svg cuts off what lies outside the day that is shown.
  const frame = { x: left, y: 0, width: right - left, height: bottom + 2 };
  const inside = shape(svg, "svg", { ...frame, viewBox: Object.values(frame).join(" ") });
  inside.classList.toggle("crowded", axis.clock && (right - left) / (span[1] - span[0]) < 5);
  for (const curve of curves) shape(inside, "path", { class: curve.style, color: curve.colour, d: outline(curve, toX, toYs[curve.side]) });
  let free = Infinity;
  for (const [at, name] of [...marks].reverse()) {
    if (axis.clock && (at < span[0] + 1e-2 || at > span[1])) continue;
    shape(svg, "line", { x1: toX(at), x2: toX(at), y1: top, y2: bottom, class: axis.clock ? "edge" : "" });
    const x = toX(at) + (at ? -4 : 12);
    if (x > free) continue;
    const y = at ? top + 2 : (top + bottom) / 2;
    if (name.length > 4) write(x, y, at ? "end" : "middle", name, { class: "mark", transform: `rotate(-90 ${x} ${y})` });
    else write(at ? x : x - 8, y + 9, at ? "end" : "start", name, { class: "mark" });
    free = x - (name.length > 4 ? 13 : LETTER * name.length);
  }
  return { span, toX, top, bottom };
}

function valueAt({ x, y, style }, at) {
  const after = x.findIndex((each) => each > at + 1e-3);
  if (after === -1) return at > x.at(-1) + 1e-3 ? null : y.at(-1);
  const before = Math.max(after - 1, 0);
  if (style === "held" || y[before] === null || y[after] === null) return y[before];
  return y[before] + ((y[after] - y[before]) * (at - x[before])) / (x[after] - x[before] || 1);
}

for (const data of document.querySelectorAll("figure script")) {
  const plot = JSON.parse(data.textContent);
  const stops = plot.stops ?? { x: times.hours, labels: times.labels };
  const drawing = data.parentElement.querySelector(".drawing");
  const cursor = element(drawing, "div", "cursor");
  let drawn, width;
  const redraw = () => {
    width = drawing.clientWidth;
    drawn = drawPlot(drawing, plot);
    Object.assign(cursor.style, { top: `${drawn.top}px`, height: `${drawn.bottom - drawn.top}px` });
  };
  redraw();
  // In the next frame, since drawing changes the size that is being observed.
  new ResizeObserver(() => requestAnimationFrame(() => [0, width].includes(drawing.clientWidth) || redraw())).observe(drawing);
  control("day")?.addEventListener("change", redraw);

  const explain = (event) => {
    const pointer = event.clientX - drawing.getBoundingClientRect().left;
    const inSight = (x) => x > drawn.span[0] - 1e-3 && x < drawn.span[1] + 1e-3;
    const away = stops.x.map((x) => (inSight(x) ? Math.abs(drawn.toX(x) - pointer) : Infinity));
    const stop = away.indexOf(away.reduce((a, b) => Math.min(a, b)));
    cursor.style.left = `${drawn.toX(stops.x[stop])}px`;
    const rows = plot.curves.filter((curve) => curve.label).map((curve) => {
      const [value, { unit, lanes }] = [valueAt(curve, stops.x[stop]), plot.scales[curve.side]];
      return [curve.label, lanes.length ? (value ? "on" : "off") : quantity(value, unit), curve.colour];
    });
    showTooltip(event, stops.labels[stop], rows);
  };
  drawing.addEventListener("pointermove", explain);
  drawing.addEventListener("pointerdown", explain);
  // A finger leaves when it is lifted, and the values are to stay until the page scrolls.
  drawing.addEventListener("pointerleave", (event) => event.pointerType === "touch" || hideTooltip());
}
