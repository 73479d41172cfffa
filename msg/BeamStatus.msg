# How one block of beams was made.

# The same as in that block of beams.
std_msgs/Header header
uint64 first_sample
# STFT hops in the block.
uint32 hops

# The rule that sets the diagonal loading.
string loading
# The loading over the covariance's mean diagonal, averaged over the bins, in the last hop.
float32 loading_db
# The white noise gain that no beam may fall under, for the microphones in use.
float32 wng_floor_db
# The lowest white noise gain of any beam, bin and hop.
float32 min_wng_db
# Bins whose loading the guard had to raise.
uint32 guard_actions

# One entry for each channel of the beams: its lowest white noise gain, its direction,
# and the id of the source it follows, or -1.
float32[] wng_db
float32[] beam_azimuths_deg
float32[] beam_elevations_deg
int32[] beam_source_ids

# Channels of the audio that are left out as faulty.
uint16[] excluded_channels

# Seconds spent computing the block, and seconds of audio in it.
float32 compute_time_s
float32 audio_time_s
# Only one scan in this many is computed. More than 1 means overload.
uint32 scan_thinning

# Samples a channel since the node started: those that were beamformed, and those that were not.
uint64 processed_samples
uint64 lost_samples
# The part of lost_samples that did arrive, but was dropped in overload.
uint64 dropped_samples
