"""Neo data in; numbers, figures and reports out."""
