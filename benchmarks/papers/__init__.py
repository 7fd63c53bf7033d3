"""One command for each paper, which reruns its experiment. Plots go to benchmarks/output/."""
