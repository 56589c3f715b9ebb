format_version: 1
name: Ofcom, Sitefinder (United Kingdom)
terms: not known
country: GB
notes: Sitefinder was last updated in May 2012. Its Powerdbw is read as EIRP, which is not confirmed.
recognise: [Transtype, Freqband, Sitelat, Sitelng]
optional: [Antennaht, Powerdbw, Anttype, Opref]
encoding: cp1252
decimal: either

leave_out:
  - {reason: other_service, column: Operator, values: [Airwave*, Network Rail*]}
  - {reason: other_service, column: Transtype, values: [TETRA, "GSM?R", GSMR]}
operator: Operator
position: {lat: Sitelat, lon: Sitelng, within: [[49, 62], [-9, 3]]}
band: {column: Transtype, nominal_mhz: Freqband}
height_m: {column: Antennaht, unknown: 0}
power: {column: Powerdbw, unit: dBW, of: EIRP}
azimuth:
  omni: {column: Anttype, values: Omni*}
id: Opref
