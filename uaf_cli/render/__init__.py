"""Pictures and plots. Only the plots import Matplotlib."""
