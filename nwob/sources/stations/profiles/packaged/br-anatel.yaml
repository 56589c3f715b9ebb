format_version: 1
name: Anatel, Mosaico licensing (Brazil)
terms: not known
country: BR
notes: Anatel's AnguloElevacao is not read as a tilt, since neither its sign nor its meaning is confirmed.
recognise: [NomeEntidade, NumServico, NumEstacao]
optional:
  - DesignacaoEmissao
  - AlturaAntena
  - PotenciaTransmissorWatts
  - GanhoAntena
  - Azimute
  - AnguloMeiaPotenciaAntena
  - ClassInfraFisica
  - EnderecoEstacao
  - Municipio.NomeMunicipio
encoding: cp1252
decimal: either

leave_out:
  - {reason: other_service, column: NumServico, unless: 10}
  - {reason: indoor, column: ClassInfraFisica, values: Indoor*}
operator: NomeEntidade
position: {lat: Latitude, lon: Longitude, packed: true, within: [[-35, 6], [-75, -28]]}
band:
  column: Tecnologia
  technologies: {umts: [WDCMA, HSPA], gsm: EDGE}
  downlinks:
    450: [461, 468]
    700: [758, 803]
    850: [869, 894]
    900: [935, 960]
    1800: [1805, 1880]
    1900: [1975, 1990]
    2100: [2110, 2170]
    2300: [2300, 2400]
    2600: [2500, 2690]
    3500: [3300, 3800]
    26000: [24250, 27500]
# Later exports give the carrier, and earlier ones the edges of its block.
frequency: {column: [FreqTxMHz, FreqInicialMHz], to: [FreqTxMHz, FreqFinalMHz]}
bandwidth: {column: DesignacaoEmissao, unit: ITU}
height_m: {column: AlturaAntena, unknown: 0}
power: {column: PotenciaTransmissorWatts, unit: W, of: transmitter, gain_dbi: GanhoAntena}
azimuth:
  column: Azimute
  omni: {column: AnguloMeiaPotenciaAntena, above: 350}
id: NumEstacao
town: Municipio.NomeMunicipio
address: EnderecoEstacao
