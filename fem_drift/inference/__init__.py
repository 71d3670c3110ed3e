"""What both jobs use to infer. It knows no drift."""
