"""The problem as the user states it: a belief, the decisions, and the blends. No solver is here.

Start with `problem`. `arguments` checks what users pass, `blends` holds the sets that can be
measured, and `regression` makes a belief from data.
"""
