// Rasters on the area's own plane, drawn as map tiles, so that every pixel keeps its true shape at any zoom.

async function unpack(text, Type = Uint8Array) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Type(await new Response(stream).arrayBuffer());
}

// A function from a latitude and a longitude to the number of a raster's cell, or -1 outside it.
function cellFinder(mesh, { extent: [west, east, south, north], shape: [rows, columns] }) {
  const [[lowLat, lowLon], [highLat, highLon]] = mesh.bounds;
  const { steps, x, y } = mesh;
  return (lat, lon) => {
    const u = (steps * (lon - lowLon)) / (highLon - lowLon);
    const v = (steps * (lat - lowLat)) / (highLat - lowLat);
    if (!(u >= 0 && u < steps && v >= 0 && v < steps)) return -1;
    const at = (v | 0) * (steps + 1) + (u | 0);
    const up = at + steps + 1;
    const s = u - (u | 0);
    const t = v - (v | 0);
    const eastward = (1 - t) * (x[at] + s * (x[at + 1] - x[at])) + t * (x[up] + s * (x[up + 1] - x[up]));
    const northward = (1 - t) * (y[at] + s * (y[at + 1] - y[at])) + t * (y[up] + s * (y[up + 1] - y[up]));
    const column = (columns * (eastward - west)) / (east - west);
    const row = (rows * (northward - south)) / (north - south);
    return column >= 0 && column < columns && row >= 0 && row < rows ? (row | 0) * columns + (column | 0) : -1;
  };
}

// A colour as a canvas holds it.
function pixelOf(hex, alpha = 255) {
  if (!hex) return 0;
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  return ((alpha << 24) | (blue << 16) | (green << 8) | red) >>> 0;
}

// Pale colours that differ between any two sites that are near in number.
function sitePixel(number) {
  const channel = (turn) => Math.round(200 + (28 + 12 * (number % 3)) * Math.cos(2.39996 * number + turn));
  return ((255 << 24) | (channel(4.19) << 16) | (channel(2.09) << 8) | channel(0)) >>> 0;
}

const RasterLayer = L.GridLayer.extend({
  show(bounds, findCell, colourOf) {
    Object.assign(this, { findCell, colourOf });
    this.options.bounds = L.latLngBounds(bounds);
    return this.redraw();
  },
  // Leaflet's own would ask for tiles of a fractional zoom.
  redraw() {
    const map = this._map;
    return map ? this.remove().addTo(map) : this;
  },
  // An area may lie across 180°, where Leaflet would take a tile from the other end of the world.
  _wrapCoords: (place) => place,
  createTile(place) {
    const side = this.getTileSize().x;
    const tile = Object.assign(document.createElement("canvas"), { width: side, height: side });
    if (!this.colourOf) return tile;
    const corner = place.scaleBy(this.getTileSize());
    const along = Array.from({ length: side }, (_, at) => this._map.unproject(corner.add([at + 0.5, at + 0.5]), place.z));
    const image = new ImageData(side, side);
    const pixels = new Uint32Array(image.data.buffer);
    for (let row = 0; row < side; row++) {
      for (let column = 0; column < side; column++) {
        const cell = this.findCell(along[row].lat, along[column].lng);
        if (cell >= 0) pixels[row * side + column] = this.colourOf(cell);
      }
    }
    tile.getContext("2d").putImageData(image, 0, 0);
    return tile;
  },
});
