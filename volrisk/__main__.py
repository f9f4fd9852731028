from volrisk.cli.start import main

main()
