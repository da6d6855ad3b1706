"""The problem itself: instances, exact costs, restrictions and symmetries."""
