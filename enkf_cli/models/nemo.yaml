title: NEMO
sources:
  - Tried on real ORCA2 output, and on real output and the mesh mask of NEMO 4.2.
  - Restarts were tried on synthetic files only.

recognise:
  names: ["nav_lon*", "nav_lat*", nav_lev, "glam?", "gphi?", "gdept*", "gdepw*", mbathy,
          votemper, vosaline, vozocrtx, vomecrty, sshn, sshb, toce, soce, uoce, voce, ncatice]
  shared: [tmask, umask, vmask, fmask, bottom_level, time_counter, time_instant, time_centered,
           "lon_grid_?", "lat_grid_?", dept, "dept_*", "depw*", catice]

positions:
  longitudes: [nav_lon, "nav_lon_?", "nav_lon_grid_?", "lon_grid_?", nav_longitude,
               glamt, glamu, glamv, glamf]
  latitudes: [nav_lat, "nav_lat_?", "nav_lat_grid_?", "lat_grid_?", nav_latitude,
              gphit, gphiu, gphiv, gphif]
  # All points share x and y, so only its name says where a variable lies.
  points:
    - name: T
      longitude: glamt
      latitude: gphit
      mask: tmask
      variables: [tn, tb, sn, sb, ssh, sshn, sshb, rhop, wn, a_i, v_i, v_s,
                  votemper, vosaline, sossheig, sosstsst, sosaline,
                  toce, soce, thetao, so, zos, tos, sos, wos, wo]
    - name: U
      longitude: glamu
      latitude: gphiu
      mask: umask
      variables: [un, ub, uo, uoce, vozocrtx, u_ice]
    - name: V
      longitude: glamv
      latitude: gphiv
      mask: vmask
      variables: [vn, vb, vo, voce, vomecrty, v_ice]
  # A restart has no other positions.
  stand_ins: {nav_lon: T}

dimensions:
  time: [time_counter]
  vertical: [nav_lev]
  categories: [ncatice, catice]

levels:
  # Those of the T levels, from the mesh mask where there is one.
  coordinates:
    - {dimensions: [z, nav_lev], sum: gdept_0}
    - {dimensions: [z, nav_lev], sum: gdept_1d}
    - {dimensions: z, sum: nav_lev}
  depths: ["gdept*", "gdepw*", dept, "dept_*", "depw*", nav_lev]
  in_metres: ["gdept*", "gdepw*", nav_lev]

masks:
  variables: [tmask, umask, vmask, fmask]
  # These two count only where forecast.mask names them.
  level_counts: [mbathy, bottom_level]

time:
  variables: [time_counter, time_instant, time_centered]
