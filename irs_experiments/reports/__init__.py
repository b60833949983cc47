"""Tables and figures. Users' text stays text in all of them."""
