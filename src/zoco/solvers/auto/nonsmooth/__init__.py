"""The bundle method, the direct search and the search over integers."""
