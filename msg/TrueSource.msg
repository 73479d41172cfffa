# One source of a simulated scene.

uint32 id
float32 azimuth_deg
float32 elevation_deg
# Its level in the scene.
float32 level_db
# True for the target, false for an interferer.
bool is_target
