format_version: 1
name: ACCC, Mobile Infrastructure Report (Australia)
terms: reported to be CC BY 2.5 AU
country: AU
notes: The ACCC gives no heights, powers, widths or azimuths. Its IoT columns are not read.
recognise: [MNO, RFNSA ID]
optional: Year
encoding: cp1252

edition: Year
operator: MNO
position: {lat: Latitude, lon: Longitude, within: [[-56, -8], [72, 170]]}
band:
  flags: [GSM*, UMTS*, WCDMA*, LTE*, NR*]
id: RFNSA ID
site_id: RFNSA ID
