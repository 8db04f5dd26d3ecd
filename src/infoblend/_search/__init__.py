"""The best decision, and what a blend is worth. Start with `interface`.

`deciding.search_type` chooses one of its two kinds: `linear`, or `recipes` for a smooth response
or categories. The first stands on `decisions`, which solves and checks robust programs, and on
`improvement`, which holds the criterion and its local search.
"""
