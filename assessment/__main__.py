from assessment.cli import main

if __name__ == "__main__":  # a study's workers import this module too
    main()
