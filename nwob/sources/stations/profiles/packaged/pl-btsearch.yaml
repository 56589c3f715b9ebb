format_version: 1
name: BTSearch, a community database (Poland)
terms: not known
country: PL
notes: BTSearch is not the regulator's register, and gives no heights, powers, widths or azimuths.
recognise: [siec_id, LONGuke, LATIuke]
optional: [StationId, miejscowosc, lokalizacja]
encoding: cp1250

leave_out:
  - {reason: other_service, column: standard, values: ["*IOT*", "GSM?R"]}
operator: siec_id
position: {lat: LATIuke, lon: LONGuke, packed: true, within: [[48, 57], [13, 25]]}
band: {column: standard, nominal_mhz: pasmo}
id: StationId
town: miejscowosc
address: lokalizacja
