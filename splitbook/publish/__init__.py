"""From executed chapters to the site: staging, the report, rendering."""
