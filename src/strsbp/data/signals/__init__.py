"""From signals as they were logged to the even, whole channels that an encoder takes."""
