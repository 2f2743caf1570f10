"""The shore side: collector, web page and exports."""
