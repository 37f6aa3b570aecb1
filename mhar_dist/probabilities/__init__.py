"""The probability of an event to a relative error, by counting draws or by volumes."""
