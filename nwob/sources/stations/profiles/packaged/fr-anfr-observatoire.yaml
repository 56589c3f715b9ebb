format_version: 1
name: ANFR, observatoire of mobile networks (France)
terms: not confirmed; see the dataset on data.gouv.fr
country: FR
notes: >-
  The observatoire's layout was tried on made-up files only. It gives the structure's height, not the antenna's, so no
  height is read, and indoor and underground stations are not told apart.
recognise: [adm_lb_nom, emr_lb_systeme]
optional: [list_azimut, sta_nm_anfr, sup_id, adr_lb_add1]
encoding: cp1252

leave_out:
  - {reason: other_service, column: emr_lb_systeme, values: ["*Expe*", GSM R]}
  # Working 5G is reported as only technically operational.
  - {reason: rejected, column: statut, unless: [En service, Techniquement opérationnel, Projet approuvé]}
  - {reason: planned, column: statut, values: Projet approuvé}
operator: adm_lb_nom
position: {column: coordonnees, order: lat lon}
band: emr_lb_systeme
azimuth: list_azimut
id: sta_nm_anfr
site_id: sup_id
address: adr_lb_add1
