"""From tables to events: grouping, merging, ordering and cuts."""
