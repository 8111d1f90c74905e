from optrace.cli import main

main()
