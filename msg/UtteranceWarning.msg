# A doubt about the utterance that is published next, which has the same stamp, source_id and times.

std_msgs/Header header
int32 source_id
# Seconds from the stream's sample 0.
float64 start_s
float64 end_s
# A sentence for the user, such as that the words may be the robot's own.
string text
