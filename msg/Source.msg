# One sound source, seen from the array's centroid.

# Stays with the source through pauses and motion.
uint32 id
# Counter-clockwise from +x.
float32 azimuth_deg
# Up from the x-y plane.
float32 elevation_deg
# The same direction as a unit vector towards the source.
geometry_msgs/Vector3 direction
# Its recent evidence, 0 to 1.
float32 strength
# 1 while it sounds, falling towards 0 in a pause.
float32 activity
# Its channel of the beams under follow_sources, else -1.
int32 beam
