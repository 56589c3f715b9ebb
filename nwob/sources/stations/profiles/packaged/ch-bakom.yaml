format_version: 1
name: Federal Office of Communications OFCOM (BAKOM), mobile sites (Switzerland)
terms: reported to be free to use if the source is named
country: CH
notes: >-
  BAKOM gives a class of ERP for a whole site. Each station is assumed to radiate its class's upper limit, or 10 kW in
  the class over 5 kW. Only the sites of Salt, Sunrise and Swisscom are read.
recognise: [station, techno_en]
optional: [typ_en, power_en]

leave_out:
  - {reason: other_service, column: station, unless: [Salt *, Sunrise *, Swisscom *]}
  - {reason: indoor, column: typ_en, values: Indoor*}
  - {reason: underground, column: typ_en, values: Tunnel*}
operator: {column: station, pattern: "{} *"}
position: {within: [[45, 49], [5, 11.5]]}
band:
  column: techno_en
  pattern: "Technology {}"
  separator: ","
  assume: {gsm: gsm900, umts: umts2100, lte: lte1800, 5g: 5g3600}
power:
  column: power_en
  unit: W
  of: ERP
  classes: {"*very low*": 6, "*low*": 500, "*medium*": 5000, "*high*": 10000}
id: station
