"""`tan_node`: sensors in; the pose, the fix, map→odom and diagnostics out."""
