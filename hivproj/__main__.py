from hivproj.cli import main

main()
