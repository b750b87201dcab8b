from mtom_cli.main import main

main()
