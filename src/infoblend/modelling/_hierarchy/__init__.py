"""The moment relaxations of any polynomial program, at any order. Start at `building`."""
