from lossworks.pipelines.cli import main

main()
