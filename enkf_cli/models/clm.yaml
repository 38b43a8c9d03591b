title: CLM and CTSM
sources:
  - Read from the source of CTSM 5.4, and tried on synthetic files only.

recognise:
  attributes: {title: "CLM Restart information"}
  names: [cols1d_lon, pfts1d_lon, land1d_lon, grid1d_lon, levgrnd, levtot, levmaxurbgrnd]
  shared: [levsno, levlak, levsoi, numrad, COL_Z, COL_Z_p]

# A cell is made of land units, those of columns, and those of patches. All have its position.
positions:
  weights: ["*1d_wtxy", "*1d_wtgcell"]

dimensions:
  vertical: [levgrnd, levsoi, levtot, levmaxurbgrnd, levsno, levlak]
  categories: [numrad]

levels:
  coordinates:
    - {dimensions: [levtot, levmaxurbgrnd], sum: COL_Z}
    - {dimensions: [levtot, levmaxurbgrnd], sum: COL_Z_p}
  depths: [COL_Z, COL_Z_p]
  # levtot runs over snow and then soil. A snow layer that a member does not use holds any number.
  skipped: {levtot: levsno}

time:
  of_file:
    - {date: timemgr_rst_curr_ymd, seconds: timemgr_rst_curr_tod, when: {timemgr_rst_type: 2}}
    - {date: timemgr_rst_curr_ymd, seconds: timemgr_rst_curr_tod, calendar: noleap,
       when: {timemgr_rst_type: 1}}

state:
  twins:
    # The temperature of the ground is worked out from that of the top layer.
    - {variables: T_GRND, brings: T_SOISNO}
  restart:
    - variables: [H2OSNO, SNOW_DEPTH, frac_sno]
      holds: SNLSNO
      warn: true
      text: >-
        Where snow has layers, CLM keeps its mass in them and not in {variables}. Share the
        increment (output.increments) among the layers before the model starts.
    - variables: [H2OSNO_NO_LAYERS, DZSNO, ZSNO, ZISNO, SNLSNO]
      warn: true
      text: >-
        What {variables} may hold depends on how many snow layers each member has (SNLSNO), and the
        analysis does not keep to that. Set the snow layers right before the model starts.
