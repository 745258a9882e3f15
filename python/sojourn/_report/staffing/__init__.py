"""A staffing plan for its readers: `staff`, and the plan as text, as JSON and as a page."""
