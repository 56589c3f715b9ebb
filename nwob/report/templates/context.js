// What lies round the data on the map: degrees along its edges, place names, and streets on request.

function drawDegrees(map, layer) {
  const view = map.getBounds();
  const size = map.getSize();
  const marks = (low, high, pixels, letters, place) => {
    const least = (110 * (high - low)) / pixels;
    const decade = 10 ** Math.floor(Math.log10(least));
    const step = [1, 2, 5, 10].map((times) => times * decade).find((one) => one >= least);
    const found = [];
    for (let degrees = Math.ceil(low / step) * step; degrees < high; degrees += step) {
      const shown = Number(L.Util.wrapNum(degrees, [-180, 180], true).toFixed(6));
      found.push(element("span", `${Math.abs(shown)}°${letters[Number(shown < 0)]}`, place(degrees)));
    }
    return found;
  };
  const at = (lat, lon) => map.latLngToContainerPoint([lat, lon]);
  layer.replaceChildren(
    ...marks(view.getWest(), view.getEast(), size.x, "EW", (lon) => ({ className: "lon", style: `left: ${at(0, lon).x}px` })),
    ...marks(view.getSouth(), view.getNorth(), size.y, "NS", (lat) => ({ className: "lat", style: `top: ${at(lat, 0).y}px` })),
  );
}

// The most populous places in view whose names do not run into each other.
function drawTowns(map, layer, towns) {
  const size = map.getSize();
  const placed = [];
  layer.clearLayers();
  for (const [name, lat, lon] of towns) {
    const { x, y } = map.latLngToContainerPoint([lat, lon]);
    const half = 3.5 * name.length;
    const isClear = (other) => Math.abs(x - other.x) > half + other.half + 20 || Math.abs(y - other.y) > 30;
    if (x < half || x > size.x - half || y < 24 || y > size.y - 24 || !placed.every(isClear)) continue;
    const icon = L.divIcon({ html: element("span", name), className: "town", iconSize: [0, 0] });
    L.marker([lat, lon], { icon, pane: "names", interactive: false, keyboard: false }).addTo(layer);
    if (placed.push({ x, y, half }) > (size.x * size.y) / 16000) break;
  }
}

// OpenStreetMap's own tiles need a Referer, which a page opened from a file cannot send.
function streetTiles() {
  const link = (url, text) => `<a href="${url}" target="_blank" rel="noopener">${text}</a>`;
  const credit = `© ${link("https://www.openstreetmap.org/copyright", "OpenStreetMap")} contributors`;
  if (location.protocol.startsWith("http")) {
    const options = { attribution: credit, maxNativeZoom: 19, referrerPolicy: "origin", className: "streets", zIndex: 0 };
    return L.tileLayer("https://tile.openstreetmap.org/{z}/{x}/{y}.png", options);
  }
  const attribution = `${credit}, SRTM | © ${link("https://opentopomap.org", "OpenTopoMap")} (CC BY-SA)`;
  return L.tileLayer("https://tile.opentopomap.org/{z}/{x}/{y}.png", { attribution, maxNativeZoom: 17, className: "streets", zIndex: 0 });
}
