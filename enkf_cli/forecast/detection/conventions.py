"""The usual names of the model families. Patterns match whole names, in any letter case."""

import re
from typing import NamedTuple


def _names(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE)


MEMBER_DIM = _names(
    r"n?_?(members?|mem|ens|ensemble)(_?(members?|id|size|number|\d))?|reali[sz]ations?|number"
)
TIME_DIM = _names(r"(\w+_)?n?times?(_?(counter|steps?|\d))?|n?t|n?rec(ords?)?|steps?|date|mt")
TIME = _names(r"(valid_|ocean_|scrum_|x)?times?(_counter|_instant|_centered)?|date_?time")
TEXT_TIME = _names(r"times?|xtime|date_?time")
REFERENCE_TIME = _names(r"reftime\d?|(forecast_)?reference_time|(init|initial|base)_?time")
PARAMETER_DIM = _names(r"(n|num)?_?(par|params?|parameters?|coefs?|coeffs?|coefficients?)(_\w+)?")
CATEGORY_DIM = _names(
    r"(n|num)?_?(cat|catice|category|categories|tracers?|species)|nc|ct|two|three"
)
SECOND_DIM = _names(r"n?(y|j|lat|latitude)|yaxis_\d+|south_north|eta_\w+")
VERTICAL_DIM = _names(
    r"n?[zk]|z_?[a-z]|z_\w+|zaxis_\d+|[ip]?lev(els?)?(_?\d)?|n(lev|levs|levels)|nav_lev|layers?"
    r"|(depth|height|alt|altitude|pressure|isobaric|sigma)\w*|bottom_top(_stag)?|s_(rho|w)"
    r"|s[tw]_ocean|interface|p(full|half)|nvertlevels(p1)?|nsoillevels|soil_layers_stag|hybrid"
)

_POINT = r"(_?(2d|\d|[tuvwcfhq]|rho|psi|cell|edge|vertex|grid_[tuvw]))?"
LONGITUDE = _names(
    rf"(nav_|geo|grid_|[tucevs])?(lon|long|longitude){_POINT}|xlong(_[muv])?|glam[tuvf]"
)
LATITUDE = _names(rf"(nav_|geo|grid_|[tucevs])?(lat|latitude){_POINT}|xlat(_[muv])?|gphi[tuvf]")
CARTESIAN_X = _names(rf"x{_POINT}|location|position")
CARTESIAN_Y = _names(rf"y{_POINT}")
TRUE_LONGITUDE = _names(r"geolon\w*")  # MOM: its 1-D axes are only nominal
NOMINAL_LONGITUDE = _names(r"lon[hq]|x[hq]|x[tu]_ocean")
ROMS_LONGITUDE = _names(r"lon_(rho|u|v|psi)")  # some grid tools label these as metres
IN_RADIANS = _names(r"lon(Cell|Edge|Vertex)|[cev]lon")

DEPTH = _names(r"g?dep(th|t|w)\w*|nav_lev|z_[tw]\w*|z_?[li]|s[tw]_ocean|zs")
HEIGHT = _names(r"(height|alt)\w*|zgrid|zmid|z_(mc|ifc|rho)|hhl")
IN_METRES = _names(r"gdep[tw]\w*|nav_lev|zgrid|zmid")  # where they come with no units

# Vertical coordinates that models do not tie to their variables: (dimension, variables to add).
LEVELS = [
    (_names(r"bottom_top(_stag)?"), ("P", "PB")),
    (_names(r"bottom_top(_stag)?"), ("PH", "PHB")),
    (_names(r"soil_layers_stag"), ("ZS",)),
    (_names(r"nVertLevels(P1)?"), ("zgrid",)),
    (_names(r"nVertLevels"), ("zMid",)),
    (_names(r"height(_\d)?"), ("z_mc",)),
    (_names(r"height(_\d)?"), ("z_ifc",)),
    (_names(r"z|nav_lev"), ("gdept_0",)),
    (_names(r"z|nav_lev"), ("gdept_1d",)),
    (_names(r"z"), ("nav_lev",)),
    (_names(r"k"), ("z_t",)),
]

# Dimensions that are the same under two names, in a restart file and in its grid file.
ALIASES = {"lonh": "xh", "lath": "yh", "lonq": "xq", "latq": "yq"}

# Dimensions along one direction of a staggered grid.
STAGGERED = [
    _names(pattern)
    for pattern in (
        r"west_east(_stag)?",
        r"south_north(_stag)?",
        r"bottom_top(_stag)?",
        r"xi_(rho|u|v|psi)",
        r"eta_(rho|u|v|psi)",
        r"s?lon|lon[hq]|x[hq]",
        r"s?lat|lat[hq]|y[hq]",
        r"nVertLevels(P1)?",
        r"height(_\d)?",
    )
]

# For each point of an unstructured dimension, the cells around it, numbered from 1.
CELLS_AROUND = {("nCells", "nEdges"): "cellsOnEdge", ("nCells", "nVertices"): "cellsOnVertex"}


class Points(NamedTuple):
    """One set of points of a model whose dimensions do not tell its staggered grids apart."""

    variables: re.Pattern[str]
    x: str
    y: str
    mask: str


_POP = r"(_CUR|_OLD)?"
POINTS = [
    Points(
        _names(
            r"[ts][nb]|ssh[nb]?|votemper|vosaline|sos(sheig|stsst|aline)|thetao|so|[ztsw]os|[ts]oce"
            r"|rhop|w[no]|[av]_i|v_s"
        ),
        "glamt",
        "gphit",
        "tmask",
    ),
    Points(_names(r"u[nbo]|uoce|vozocrtx|u_ice"), "glamu", "gphiu", "umask"),
    Points(_names(r"v[nbo]|voce|vomecrty|v_ice"), "glamv", "gphiv", "vmask"),
    Points(_names(rf"(TEMP|SALT|PSURF|SSH){_POP}"), "TLONG", "TLAT", "KMT"),
    Points(_names(rf"([UV]VEL|[UV]BTROP){_POP}"), "ULONG", "ULAT", "KMU"),
    Points(_names(r"aicen?|vicen|vsnon|h[is]|Tsfcn?"), "TLON", "TLAT", "tmask"),
    Points(_names(r"[uv]vel"), "ULON", "ULAT", "umask"),
    Points(_names(r"temp|salt|eta_t"), "geolon_t", "geolat_t", "kmt"),
    Points(_names(r"[uv]"), "geolon_c", "geolat_c", "kmu"),
]

# Masks of the sea. WRF's LANDMASK is none: the atmosphere is there over land too.
MASK = re.compile(r"mask_(rho|u|v|psi)|[tuvf]mask|wet(_[uvce])?|KM[TU]|km[tu]|maxLevelCell")
LEVEL_COUNT = _names(r"km[tu]|maxLevelCell|mbathy|bottom_level")  # masks that count wet levels
