from pomdpfsc.cli.app import main

main()
