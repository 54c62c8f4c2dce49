"""Plans from linear and integer programs: construction, dives and large neighbourhoods."""
