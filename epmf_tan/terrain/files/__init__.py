"""From the files that users download to tiles of heights in metres."""
