"""Floor plans and plots, as Matplotlib figures. Matplotlib is an extra, and loads only to draw one."""
