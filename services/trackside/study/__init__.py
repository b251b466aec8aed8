"""Study and site files, trial orders, and the layout that they make on the track."""
