title: NEMO, with SI3
sources:
  - Tried on real ORCA2 output, and on real output, the mesh mask and the domain_cfg of NEMO 4.2.
  - Restarts were read from the source of 3.6 and 5.0, and in part of 4; those of SI3 from that of 5.

recognise:
  names: ["nav_lon*", "nav_lat*", nav_lev, "glam?", "gphi?", "gdept*", "gdepw*", mbathy,
          votemper, vosaline, vozocrtx, vomecrty, sshn, sshb, toce, soce, uoce, voce, ncatice,
          [numcat, a_i]]
  shared: [tmask, umask, vmask, fmask, bottom_level, time_counter, time_instant, time_centered,
           "lon_grid_?", "lat_grid_?", dept, "dept_*", "depw*", catice, numcat]

positions:
  longitudes: [nav_lon, "nav_lon_?", "nav_lon_grid_?", "lon_grid_?", nav_longitude,
               glamt, glamu, glamv, glamf]
  latitudes: [nav_lat, "nav_lat_?", "nav_lat_grid_?", "lat_grid_?", nav_latitude,
              gphit, gphiu, gphiv, gphif]
  # All points share x and y, so only its name or its depths say where a variable lies.
  points:
    - name: T
      longitude: glamt
      latitude: gphit
      mask: tmask
      variables: [tn, tb, sn, sb, ssh, sshn, sshb, ssha, sshb_e, sshbb_e, rhop, wn, hdivn, hdivb,
                  e3t_n, e3t_b, fse3t_n, fse3t_b, "TRN*", "TRB*",
                  a_i, v_i, v_s, sv_i, oa_i, t_su, a_ip, v_ip, v_il, "e_i_l*", "e_s_l*", "szv_i_l*",
                  votemper, vosaline, sossheig, sosstsst, sosaline,
                  toce, soce, thetao, so, zos, tos, sos, wos, wo, temp, salt]
      dimensions: [deptht]
    - name: U
      longitude: glamu
      latitude: gphiu
      mask: umask
      ahead: [x]
      variables: [un, ub, uu_n, ub_e, ubb_e, uo, uoce, vozocrtx, u_ice, u]
      dimensions: [depthu]
    - name: V
      longitude: glamv
      latitude: gphiv
      mask: vmask
      ahead: [y]
      variables: [vn, vb, vv_n, vb_e, vbb_e, vo, voce, vomecrty, v_ice, v]
      dimensions: [depthv]
    - {name: F, longitude: glamf, latitude: gphif, mask: fmask, ahead: [x, y],
       variables: [rotn, rotb]}
  # A restart has no other positions.
  stand_ins: {nav_lon: T}

dimensions:
  time: [time_counter]
  vertical: [nav_lev]
  categories: [ncatice, catice, numcat]

levels:
  # Those of the T levels, from the mesh mask or the domain_cfg where there is one.
  coordinates:
    - {dimensions: [z, nav_lev], sum: gdept_0}
    - {dimensions: [z, nav_lev], formula: "nemo.py:depths", kind: depth, terms: {steps: e3w_0}}
    - {dimensions: [z, nav_lev], sum: gdept_1d}
    - {dimensions: z, sum: nav_lev}
    # Where levels follow the terrain, the depths in the output only label them.
    - {dimensions: &output [deptht, depthu, depthv], when: {VertCoord: sco}, sum: gdept_0}
    - {dimensions: *output, when: {VertCoord: sco}, formula: "nemo.py:depths", kind: depth,
       terms: {steps: e3w_0}}
    - {dimensions: *output, when: {ln_sco: 1}, formula: "nemo.py:depths", kind: depth,
       terms: {steps: e3w_0}}
  depths: ["gdept*", "gdepw*", dept, "dept_*", "depw*", nav_lev]
  in_metres: ["gdept*", "gdepw*", nav_lev]

masks:
  variables: [tmask, umask, vmask, fmask]
  tracers: [tmask, bottom_level, mbathy]
  level_counts: [mbathy, bottom_level]
  top_levels: {bottom_level: top_level, mbathy: misf}

time:
  variables: [time_counter, time_instant, time_centered]

values:
  # A restart names no units.
  units:
    - {variables: [tn, tb], units: degC}
    - {variables: [sn, sb], units: psu}
    - {variables: [un, ub, vn, vb, u_ice, v_ice], units: m s-1}
    - {variables: [sshn, sshb, v_i, v_s], units: m}
    - {variables: a_i, units: "1"}
  shares:
    - variable: a_i
      volume: v_i
      amounts: [v_s, sv_i, oa_i, a_ip, v_ip, v_il, "e_i_l*", "e_s_l*", "szv_i_l*"]

state:
  twins:
    # Leapfrog holds a level before and a level now. Runge-Kutta holds one of them.
    - {variables: [tn, tb]}
    - {variables: [sn, sb]}
    - {variables: [un, ub]}
    - {variables: [vn, vb]}
    - {variables: [sshn, sshb], brings: [ssha, sshb_e, sshbb_e]}
    - {variables: ["TRN*", "TRB*"]}
    # What a restart holds beside those, and is linear in them.
    - {variables: un, brings: [uu_n, ub_e, ubb_e, rotn, rotb, hdivn, hdivb], bounds: false}
    - {variables: vn, brings: [vv_n, vb_e, vbb_e, rotn, rotb, hdivn, hdivb], bounds: false}
    - {variables: sshn, brings: [e3t_n, e3t_b, fse3t_n, fse3t_b], bounds: false}
  restart:
    - variables: [tn, sn, un, vn, sshn]
      unless: [tb, sb, ub, vb, sshb]
      holds: [tb]
      text: >-
        Leapfrog steps from the level before, which is not analysed. Set ln_1st_euler = .true. in
        namrun (before NEMO 4.2, nn_euler = 0).

quantities:
  sea_surface_height_above_geoid:
    - {expression: sshn, units: m}
    - {expression: sossheig, units: m}
  sea_water_potential_temperature:
    - expression: tn
      units: degC
      assumes: >-
        tn is taken as potential temperature, as a restart does not say. With ln_teos10, set
        operator: in_situ_from_conservative(tn, sn, depth(tn))
    - {expression: votemper, units: degC}
  sea_water_practical_salinity:
    - {expression: sn, units: psu}
    - {expression: vosaline, units: psu}
  sea_water_x_velocity:
    - {expression: un}
    - {expression: vozocrtx}
    - {expression: uoce}
    - {expression: uo}
  sea_water_y_velocity:
    - {expression: vn}
    - {expression: vomecrty}
    - {expression: voce}
    - {expression: vo}
  sea_ice_area_fraction: {expression: "sum(a_i)", units: "1"}
  # Over the ice alone. A member with none gives 0.
  sea_ice_thickness:
    - {expression: "sum(v_i) / max(sum(a_i), 1e-11)", units: m}
  sea_ice_x_velocity: {expression: u_ice}
  sea_ice_y_velocity: {expression: v_ice}
