"""Any saved table to typed cells: encodings, separators, numbers, dates, clocks, workbooks. Nothing about heat."""
