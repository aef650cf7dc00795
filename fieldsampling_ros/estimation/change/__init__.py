"""The change between two surveys, as a field of its own.

Subtracting two maps is poor. On the same lanes their errors between the lanes cancel, and on other
lanes the crossings show the change far better than the gaps do. So `comparison` picks the places
where both maps are sure, `prior` learns how the change varies, and `difference` kriges it.
"""
