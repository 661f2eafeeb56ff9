"""Pictures of a search. Matplotlib is imported only when one is drawn."""
