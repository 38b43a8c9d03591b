"""The names that the NetCDF reports share with the page, which loads none of their writers."""

# Of diagnostics.nc, in the order of a store's statistics. The local observation count follows.
STATISTICS = {
    "_mean": "analysis ensemble mean of {}",
    "_spread": "analysis ensemble spread of {}",
    "_increment": "analysis mean minus forecast mean of {}",
    "_forecast_spread": "forecast ensemble spread of {}, before inflation",
}
COUNT = "_local_observations"

INFLATION_FILE = "inflation.nc"
FACTOR, SD = "_inflation", "_inflation_sd"
