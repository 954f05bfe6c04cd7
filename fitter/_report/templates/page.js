"use strict";
// Draws the embedded figures, one view and one tab at a time.

const AXIS = {
  gridcolor: "#eceff2", linecolor: "#b9c1ca", showline: true, zeroline: false, automargin: true,
  exponentformat: "power", minorloglabels: "complete", hoverformat: ".4~g", title: { standoff: 6 },
};
const TEMPLATE = {
  data: { scatter: [{ marker: { size: 5 }, line: { width: 1.7 } }] },
  layout: {
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: "#1c2530" },
    margin: { l: 50, r: 10, t: 10, b: 40 }, xaxis: AXIS, yaxis: AXIS, hovermode: "closest",
    hoverlabel: { namelength: -1 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", tracegroupgap: 0, font: { size: 10 } },
  },
};
const CONFIG = {
  displaylogo: false, typesetMath: false, toImageButtonOptions: { format: "svg" },
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};

const byId = (id) => document.getElementById(id);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function inflated(id) {
  const text = atob(byId(id).textContent);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

// A copy for Plotly to keep, with each reference to stored numbers replaced by them.
function resolved(figure, planes) {
  const total = planes.length / 4;
  return JSON.parse(JSON.stringify(figure), (_, value) => {
    if (!value?.numbers) return value;
    const [first, count] = value.numbers;
    const bytes = new Uint8Array(4 * count).map((_, i) => planes[(i % 4) * total + first + (i >> 2)]);
    return Array.from(new Float32Array(bytes.buffer));
  });
}

// Frames are reused, so that stepping through the views does not flicker.
async function draw(container, figures, planes) {
  container.figures = figures;
  container.setAttribute("aria-busy", "true");
  container.classList.toggle("threes", figures.length % 9 === 0); // as a three-port's matrix is laid out
  container.querySelector("noscript")?.remove();
  for (const frame of [...container.children].slice(figures.length)) {
    Plotly.purge(frame.children[1]);
    frame.remove();
  }
  while (container.children.length < figures.length) {
    const parts = [element("figcaption"), element("div", { className: "plot" }), element("p", { className: "note" })];
    container.append(element("figure", {}, ...parts));
  }
  for (const [index, figure] of figures.entries()) {
    const { title, note, data, layout } = resolved(figure, planes);
    const [caption, plot, remark] = container.children[index].children;
    caption.textContent = title;
    remark.textContent = note;
    await Plotly.react(plot, data, { template: TEMPLATE, width: plot.clientWidth, ...layout }, CONFIG);
    await new Promise((resume) => setTimeout(resume));
    if (container.figures !== figures) return; // the reader has moved on
  }
  container.setAttribute("aria-busy", "false");
}

async function start() {
  const { views, overview } = await inflated("structure").json();
  const planes = new Uint8Array(await inflated("numbers").arrayBuffer());
  const selector = byId("selector");
  let wanted;

  function show() {
    const { details, tabs } = views[selector.value];
    const titles = Object.keys(tabs);
    const open = titles.includes(wanted) ? wanted : titles[0];
    const buttons = titles.map((title) => {
      const button = element("button", { type: "button", onclick: () => { wanted = title; show(); } }, title);
      button.setAttribute("aria-pressed", title === open);
      return button;
    });
    byId("tabs").replaceChildren(...(titles.length > 1 ? buttons : []));
    byId("details").innerHTML = details; // from the same escaping templates as the page
    return draw(byId("plots"), tabs[open] ?? [], planes);
  }

  async function showAll() {
    if (selector) await show();
    if (overview.length) await draw(byId("overview"), overview, planes);
  }

  selector?.addEventListener("change", show);
  document.addEventListener("click", ({ target: { dataset } }) => {
    const index = dataset.step ? selector.selectedIndex + Number(dataset.step) : Number(dataset.view);
    if (index in views) {
      selector.selectedIndex = index;
      show();
    }
  });
  let resizing;
  addEventListener("resize", () => {
    clearTimeout(resizing);
    resizing = setTimeout(showAll, 200);
  });
  await showAll();
  document.body.dataset.drawn = "true";
}

start();
