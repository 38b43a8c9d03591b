title: GEOS
sources:
  - Tried on a real history file of GEOS 11.5.2, on the cubed sphere.
  - Restarts are from the source of MAPL and of the dynamical core, and were tried on synthetic
    files only.

recognise:
  attributes: {grid_mapping_name: "gnomonic cubed-sphere", Source: "GEOSgcm*"}
  names: [[nf, Xdim, Ydim], [PKZ, edge]]
  shared: [lons, lats, Xdim, edge]

positions:
  longitudes: [lons]
  latitudes: [lats]
  # Xdim and Ydim say that they are degrees, but are made up for GrADS.
  preferred: [lons]
  # So do lon and lat of a restart, which count its cells. Any history file has the true positions.
  computed:
    - {dimensions: [lat, lon], function: "geos.py:stacked", terms: {lon: lons, lat: lats}}

dimensions:
  vertical: [edge]
  staggered:
    - [lev, edge]

levels:
  coordinates:
    - {dimensions: lev, sum: PL}
    - {dimensions: [lev, edge], sum: PE}
    - {dimensions: [lev, edge], sum: PLE}
  ground: [PHIS]

state:
  twins:
    # The temperature is PT * PKZ, and PKZ follows from the pressure PE.
    - {variables: [PE, PKZ], bounds: false}
  restart:
    - variables: [U, V]
      holds: PKZ
      text: >-
        In a restart, U and V run along the edges of the cells, although their names say eastward
        and northward. They are placed at the centres, and not rotated: analyse them, but do not
        observe them.
    - variables: T
      lacks: PT
      text: >-
        GEOS does not start from history files. It reads PT and PE from fvcore_internal_rst.

quantities:
  air_temperature:
    - {expression: T, units: K}
    - {expression: interpolate(PT * PKZ), units: K}
