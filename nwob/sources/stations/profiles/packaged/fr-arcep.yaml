format_version: 1
name: ARCEP, mobile sites (France)
terms: not known
country: FR
notes: ARCEP's x and y are read as Lambert-93, which holds for mainland France and Corsica only.
recognise: [Operateur, x, y, 3G, 4G]

operator:
  column: Operateur
  aliases: {Orange: 20801, SFR: 20810, Free: 20815, Bouygues: 20820}
position: {x: x, y: y, crs: "EPSG:2154", within: [[41, 51.5], [-5.5, 10]]}
band:
  flags: [2G, 3G, 4G, 5G]
  assume: {gsm: gsm900, umts: umts2100, lte: lte1800, 5g: 5g3500}
