for (const box of document.querySelectorAll(".table")) {
  const labels = [...box.querySelectorAll("th")].map((cell) => cell.textContent);
  for (const cell of box.querySelectorAll("td")) {
    cell.dataset.label = labels[cell.cellIndex];
    cell.classList.toggle("wide", /[^ ]{13}|.{22}/.test(cell.textContent) || /[^ ]{15}/.test(cell.dataset.label));
    cell.classList.toggle("long", cell.textContent.length > 36);
  }
  const fit = () => {
    box.classList.remove("cards");
    box.classList.toggle("cards", box.scrollWidth > box.clientWidth + 1);
  };
  addEventListener("resize", fit);
  fit();
}

for (const section of document.querySelectorAll("section")) {
  const charts = [...section.querySelectorAll(".chart")].map((element) => {
    const { data, layout, frames } = JSON.parse(element.textContent);
    return { element, data, layout, frames };
  });
  const draw = (chart, data) =>
    Plotly.react(chart.element, data, chart.layout, { responsive: true, displayModeBar: false });
  charts.forEach((chart) => draw(chart, chart.data));

  const slider = section.querySelector("input[type=range]");
  if (!slider) continue;
  slider.max = charts[0].frames.length - 1;
  slider.value = charts[0].layout.meta.frame;
  slider.oninput = () => {
    section.querySelector("output").textContent = charts[0].frames[slider.value].name;
    for (const chart of charts) {
      // A frame holds only what changes in the traces that it names.
      const frame = chart.frames[slider.value];
      draw(chart, chart.data.map((trace, index) => {
        const change = frame.data[frame.traces.indexOf(index)];
        return change ? { ...trace, ...change, marker: { ...trace.marker, ...change.marker } } : trace;
      }));
    }
  };
  slider.oninput();
}
