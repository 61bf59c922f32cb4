"""The timer interrupt. Set-up aside, nothing here may allocate, print, wait or touch flash."""
