"""`study`: many days cleared as given and with a change, and the difference in dollars."""
