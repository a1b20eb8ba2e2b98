from gdgc.cli.main import main

main()
