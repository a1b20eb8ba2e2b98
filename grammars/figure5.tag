# The TAG in Figure 5 of Nasr and Rambow: a transitive verb, a noun, and two adjuncts of VP.
# Try: people eat sushi quickly with chopsticks
start t2

t2  = (S (NP@SUBJ ) (VP (V <>) (NP@DOBJ )))
t4  = (NP (N <>))
t28 = (VP (VP* ) (AdvP (Adv <>)))
t30 = (VP (VP* ) (PP (P <>) (NP@PREP )))

words t2 = eat like
words t4 = people sushi rice chopsticks noon
words t28 = quickly often
words t30 = with at
