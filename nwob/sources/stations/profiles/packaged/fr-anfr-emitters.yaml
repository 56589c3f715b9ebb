format_version: 1
name: ANFR, table of emitters (France)
terms: not known
country: FR
notes: ALTITUDE ANTENNE is read as the height above the ground, which is not confirmed. The table gives no powers.
recognise: [OPERATEUR, SYSTEME TELECOM]
optional: [AZIMUT ANTENNE, ALTITUDE ANTENNE, NUM STATION ANFR, ID SUPPORT]
encoding: cp1252
decimal: either

leave_out:
  - {reason: other_service, column: SYSTEME TELECOM, values: ["*Expe*", GSM R]}
  - {reason: underground, column: ALTITUDE ANTENNE, below: 0}
operator: OPERATEUR
position: {lat: LATITUDE DD, lon: LONGITUDE DD}
band: SYSTEME TELECOM
height_m: {column: ALTITUDE ANTENNE, unknown: 0}
azimuth: AZIMUT ANTENNE
id: NUM STATION ANFR
site_id: ID SUPPORT
