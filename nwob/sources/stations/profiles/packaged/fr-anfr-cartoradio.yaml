format_version: 1
name: ANFR, Cartoradio export (France)
terms: reported to be the Licence Ouverte
country: FR
notes: >-
  Cartoradio gives no powers. Its widths are the licensed ranges, so technologies that share a range each have all of it.
recognise: [Exploitant, Système, Numéro de support]
optional: [Azimut, Directivité, Numéro de Station, Nature du support, Commune, Adresse]
encoding: cp1252
decimal: either

join:
  - name: Sites_Cartoradio.csv
    key: Numéro de support
    to: Numéro du support
    columns: [Latitude, Longitude, Nature du support, Commune, Adresse]
leave_out:
  - {reason: other_service, column: Type service, unless: TEL MOBILE}
  - {reason: other_service, column: Système, values: "*Expe*"}
  - {reason: underground, column: Hauteur / sol, below: 0}
  - {reason: underground, column: Nature du support, values: [Intérieur sous-terrain, Tunnel]}
  - {reason: indoor, column: Nature du support, values: Intérieur galerie}
operator: Exploitant
position: {lat: Latitude, lon: Longitude}
band:
  column: Système
  # Each uplink has a row of its own, which lies outside these.
  downlinks:
    700: [758, 788]
    800: [791, 821]
    900: [925, 960]
    1800: [1805, 1880]
    2100: [2110, 2170]
    2600: [2570, 2690]
    3500: [3400, 3800]
frequency: {column: Début, to: Fin, unit_column: Unité}
height_m: {column: Hauteur / sol, unknown: 0}
azimuth:
  column: Azimut
  omni: {column: Directivité, values: Non Directif}
id: Numéro de Station
site_id: Numéro de support
town: Commune
address: Adresse
