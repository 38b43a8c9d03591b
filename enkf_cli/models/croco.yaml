title: CROCO
extends: roms
sources:
  - Read from the source.

recognise:
  attributes: {type: "CROCO*"}
  names: [Cs_rho, [scrum_time, time_step]]

levels:
  # A restart has these only with PUT_GRID_INTO_RESTART. A history file has them.
  coordinates:
    - dimensions: s_rho
      when: {Vtransform: 1}
      formula: ocean_s_coordinate_g1
      terms: &layers {s: s_rho, c: Cs_rho, depth: h, depth_c: hc, eta: zeta}
    - dimensions: s_rho
      when: {Vtransform: 2}
      formula: ocean_s_coordinate_g2
      terms: *layers

masks:
  # No mask of dry cells is written. The depth is D_wetdry, as param.h has it.
  drying:
    - {surface: zeta, floor: h, depth: 0.2, when: {CPP-options: "*WET_DRY*"}}

state:
  restart:
    - holds: [rufrc, time_step]
      text: >-
        With EXACT_RESTART, CROCO also reads the record before, which is not analysed. Restart from
        a file that holds the analysed record alone, and it begins with a forward step.
