"""Values on shapes: live with pydeck, or static for the report."""
