(() => {
  const MOST_SVG_POINTS = 6000;
  const maps = JSON.parse(document.getElementById("map-data").textContent);
  const plot = document.getElementById("map");
  const chooser = document.getElementById("experiment");
  const hasWebGl = () => Boolean(document.createElement("canvas").getContext("webgl"));
  // Plotly reads tags in labels, and these labels come from users' files.
  const asText = (value) => String(value).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

  function details(operator, members) {
    const first = members[0];
    const place = [operator.town[first], operator.address[first]].filter(Boolean).join(", ").slice(0, 70);
    const bands = members.map((at) => {
      const power = operator.selected[at] ? `kept at ${operator.eirp_dbm[at]} dBm` : "not needed";
      return `${operator.band[at]}: ${power}` + (operator.id[at] ? ` (id ${operator.id[at]})` : "");
    });
    const lines = [...bands, `${operator.lat[first]}, ${operator.lon[first]}`, place].filter(Boolean);
    return `<b>${asText(operator.name)}</b><br>` + lines.map(asText).join("<br>");
  }

  function outlines(operator) {
    const [x, y] = [0, 1].map((axis) => operator.outlines.flatMap((ring) => [...ring[axis], null]));
    return { x, y, mode: "lines", line: { color: operator.colour, width: 1 }, hoverinfo: "skip", showlegend: false };
  }

  function traces(map, view) {
    const hidden = new Set((plot.data || []).filter((t) => t.visible === "legendonly").map((t) => t.legendgroup));
    const shown = map.operators.map((o) => [...o.x.keys()].filter((at) => view === "before" || o.selected[at]));
    const count = shown.flat().length;
    const type = count > MOST_SVG_POINTS && hasWebGl() ? "scattergl" : "scatter";
    return map.operators.flatMap((operator, index) => {
      const byPosition = new Map();
      for (const at of shown[index]) {
        const position = `${operator.x[at]},${operator.y[at]}`;
        byPosition.set(position, [...(byPosition.get(position) || []), at]);
      }
      const sites = [...byPosition.values()];
      const markers = {
        type,
        name: `${asText(operator.name)} (${shown[index].length.toLocaleString("en")})`,
        x: sites.map((members) => operator.x[members[0]]),
        y: sites.map((members) => operator.y[members[0]]),
        text: sites.map((members) => details(operator, members)),
        hoverinfo: "text",
        mode: "markers",
        marker: {
          color: operator.colour,
          size: count > 3000 ? 4 : count > 200 ? 7 : 11,
          line: { color: "#222", width: count > 3000 ? 0 : 0.6 },
        },
      };
      const parts = view === "after" ? [outlines(operator), markers] : [markers];
      const visible = hidden.has(operator.name) ? "legendonly" : true;
      return parts.map((part) => ({ ...part, legendgroup: operator.name, visible }));
    });
  }

  function draw() {
    const map = maps[chooser.selectedIndex];
    const view = document.querySelector("input[name=view]:checked").value;
    const [west, east, south, north] = map.extent;
    const axis = (text, range) => ({ title: { text }, range, showgrid: false, zeroline: false, ticks: "outside" });
    const layout = {
      uirevision: map.extent.join(),
      dragmode: "pan",
      hovermode: "closest",
      showlegend: true,
      legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom" },
      margin: { l: 55, r: 10, t: 40, b: 45 },
      xaxis: axis("km east of the centre", [west, east]),
      yaxis: { ...axis("km north of the centre", [south, north]), scaleanchor: "x" },
      images: [{
        source: map.images[view], xref: "x", yref: "y", x: west, y: north,
        sizex: east - west, sizey: north - south, sizing: "stretch", layer: "below",
      }],
    };
    const buttons = [["zoomIn2d", "zoomOut2d", "resetScale2d"]];
    const config = { scrollZoom: true, responsive: true, displaylogo: false, doubleClick: "reset", modeBarButtons: buttons };
    Plotly.react(plot, traces(map, view), layout, config);
  }

  for (const map of maps) chooser.add(new Option(map.name));
  for (const control of document.querySelectorAll(".controls select, .controls input")) {
    control.addEventListener("change", draw);
  }
  draw();
})();
