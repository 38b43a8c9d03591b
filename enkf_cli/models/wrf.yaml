title: WRF
sources:
  - Tried on a real history file of WRF 3.8.1, on a Mercator grid.
  - What wrfinput and wrfrst hold, and what a start reads, is from the source of WRF 4.7.1.
  - The model was not run.

recognise:
  attributes: {TITLE: "*OUTPUT FROM WRF*"}
  names: [XLONG, "XLONG_?", XLAT, "XLAT_?", west_east_stag, south_north_stag,
          bottom_top, bottom_top_stag, soil_layers_stag]
  shared: [west_east, south_north, XTIME, PH, PH_2, PHB, ZS, HGT]

# Each staggered grid has dimensions of its own, so a variable finds its positions by them.
positions:
  longitudes: [XLONG, XLONG_M, XLONG_U, XLONG_V]
  latitudes: [XLAT, XLAT_M, XLAT_U, XLAT_V]

dimensions:
  vertical: [bottom_top, bottom_top_stag, soil_layers_stag]
  y: [south_north]
  staggered:
    - [west_east, west_east_stag]
    - [south_north, south_north_stag]
    - [bottom_top, bottom_top_stag]

levels:
  # Pressure and geopotential are each stored as a perturbation and a base state.
  coordinates:
    - {dimensions: [bottom_top, bottom_top_stag], sum: [P, PB]}
    - {dimensions: [bottom_top, bottom_top_stag], sum: [PH, PHB]}
    - {dimensions: [bottom_top, bottom_top_stag], sum: [PH_2, PHB]}
    - {dimensions: soil_layers_stag, sum: ZS}
  depths: [ZS]
  ground: [HGT]
  gravity: {PH: 9.81, PH_2: 9.81, PHB: 9.81}

# There is no mask. LANDMASK is none: the atmosphere is there over land too.

# The text in Times goes before XTIME, which counts minutes in float32.
time:
  variables: [XTIME]

state:
  twins:
    # A restart has two time levels of each dynamic variable. The model steps from the second.
    - {variables: [U, U_2, U_1]}
    - {variables: [V, V_2, V_1]}
    - {variables: [W, W_2, W_1]}
    - {variables: [PH, PH_2, PH_1]}
    - {variables: [MU, MU_2, MU_1]}
    - {variables: [TKE, TKE_2, TKE_1]}
    - {variables: [T, T_2, T_1]}
    - {variables: [THM, THM_2, THM_1]}
    # WRF 4 steps THM, and T is a diagnostic. With use_theta_m = 0 the two are equal.
    - {variables: [T, THM], when: {USE_THETA_M: "0"}}
    - {variables: [T, THM], bounds: false}
    # All soil water, and its liquid part.
    - {variables: [SMOIS, SH2O], bounds: false}
  restart:
    - variables: [THM, THM_2]
      unless: QVAPOR
      when: {USE_THETA_M: "1"}
      text: >-
        With use_theta_m = 1, THM holds water vapour too. Analyse QVAPOR as well (min: 0), or the
        change of humidity that THM implies will reach WRF as a change of temperature.
    - variables: QVAPOR
      unless: [THM, THM_2]
      when: {USE_THETA_M: "1"}
      text: >-
        With use_theta_m = 1, a change of QVAPOR under a fixed THM changes the temperature by
        about 0.5 K for each g/kg. Analyse T as well.
    - variables: [THM_2, T_2, PH_2, MU_2, QVAPOR]
      holds: [P, AL, "*_2"]
      text: >-
        With restart = .true., WRF takes its first step with the P and AL of the file. Analyse them
        too, with PH and MU; or cycle wrfinput files, from which WRF works them out.
    - variables: [P, PSFC, T2, TH2, Q2, U10, V10]
      unless: [T, THM, "*_2", U, V, PH, MU, QVAPOR]
      holds: PHB
      text: >-
        WRF works out {variables} from its state. For the analysis to reach the model, analyse
        U, V, T, QVAPOR, PH and MU.

quantities:
  # T is dry, less 300 K. THM is moist where use_theta_m is 1. R/cp is 2/7.
  air_potential_temperature:
    - {expression: T + 300, units: K}
    - {expression: T_2 + 300, units: K}
    - {expression: THM_2 + 300, units: K, when: {USE_THETA_M: "0"}}
    - {expression: THM + 300, units: K, when: {USE_THETA_M: "0"}}
    - {expression: (THM_2 + 300) / (1 + 461.6 / 287 * QVAPOR), units: K, when: {USE_THETA_M: "1"}}
    - {expression: (THM + 300) / (1 + 461.6 / 287 * QVAPOR), units: K, when: {USE_THETA_M: "1"}}
  air_pressure: {expression: exp(interpolate(log(P + PB))), units: Pa, constants: PB}
  air_temperature:
    expression: interpolate(air_potential_temperature * (air_pressure / 1e5) ** (2 / 7))
    units: K
  humidity_mixing_ratio: {expression: QVAPOR, units: kg kg-1}
  geopotential_height:
    - {expression: (PH + PHB) / 9.81, units: m, constants: PHB}
    - {expression: (PH_2 + PHB) / 9.81, units: m, constants: PHB}
  x_wind:
    - {expression: U, units: m s-1}
    - {expression: U_2, units: m s-1}
  y_wind:
    - {expression: V, units: m s-1}
    - {expression: V_2, units: m s-1}
  surface_air_pressure: {expression: PSFC, units: Pa}
  air_temperature_at_2m: {expression: T2, units: K}
  humidity_mixing_ratio_at_2m: {expression: Q2, units: kg kg-1}
  x_wind_at_10m: {expression: U10, units: m s-1}
  y_wind_at_10m: {expression: V10, units: m s-1}
